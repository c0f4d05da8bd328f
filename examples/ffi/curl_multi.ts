// libcurl's multi interface on evint's watchers: 200 fetches at once, one of which is cancelled.
//
//   deno run --allow-all examples/ffi/curl_multi.ts
//   bun examples/ffi/curl_multi.ts
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { defaultLoop, Events, type IoWatcher, type Pointer } from "evint";
import { bytesAt, callback, cString, dlopen } from "../support/c_library.ts";

// From curl.h and multi.h. What curl waits for, and is told of, has the bits of Events.READ and Events.WRITE.
const [WRITEDATA, URL, NOPROXY, WRITEFUNCTION] = [10001, 10002, 10177, 20011];
const [SOCKETFUNCTION, TIMERFUNCTION] = [20001, 20004];
const [POLL_REMOVE, SELECT_ERROR, SOCKET_TIMEOUT] = [4, 4, -1];

const LIBRARY = "libcurl.so.4";
const curl = dlopen(LIBRARY, {
  curl_easy_init: { parameters: [], result: "u64" },
  curl_easy_setopt: { parameters: ["u64", "i32", "pointer"], result: "i32" },
  curl_easy_cleanup: { parameters: ["u64"], result: "void" },
  curl_multi_init: { parameters: [], result: "u64" },
  curl_multi_setopt: { parameters: ["u64", "i32", "pointer"], result: "i32" },
  curl_multi_add_handle: { parameters: ["u64", "u64"], result: "i32" },
  curl_multi_remove_handle: { parameters: ["u64", "u64"], result: "i32" },
  curl_multi_socket_action: { parameters: ["u64", "i32", "i32", "buffer"], result: "i32" },
  curl_multi_info_read: { parameters: ["u64", "buffer"], result: "pointer" },
  curl_multi_cleanup: { parameters: ["u64"], result: "i32" },
});
// The same function takes other types for other options.
const setText = dlopen(LIBRARY, {
  curl_easy_setopt: { parameters: ["u64", "i32", "buffer"], result: "i32" },
});
const setNumber = dlopen(LIBRARY, { curl_easy_setopt: { parameters: ["u64", "i32", "u64"], result: "i32" } });

const multi = curl.curl_multi_init();
const transfers = new Map<bigint, { chunks: Uint8Array[]; finish(error?: unknown): void }>();
const watchers = new Map<number, IoWatcher>();
const unused = new Int32Array(1);

function letCurlWork(fd: number, events: number): void {
  curl.curl_multi_socket_action(multi, fd, events & Events.ERROR ? SELECT_ERROR : events, unused);
  for (let done; (done = curl.curl_multi_info_read(multi, unused));) {
    const message = bytesAt(done, 24), code = message.getInt32(16, true);
    transfers.get(message.getBigUint64(8, true))!.finish(
      code ? new Error(`curl failed with ${code}`) : undefined,
    );
  }
}

const timer = defaultLoop().timer(0, () => letCurlWork(SOCKET_TIMEOUT, 0), { start: false });

function onTimeWanted(_multi: Pointer, ms: bigint): number {
  if (ms < 0) timer.stop();
  else timer.set(Number(ms)).start();
  return 0;
}

function onSocketWanted(_easy: Pointer, fd: number, events: number): number {
  // curl says REMOVE before it closes a socket, and may open the next under the same number.
  watchers.get(fd)?.stop();
  if (events === POLL_REMOVE) watchers.delete(fd);
  else watchers.set(fd, defaultLoop().io(fd, events, (_, ready) => letCurlWork(fd, ready)));
  return 0;
}

const onData = callback(
  { parameters: ["pointer", "u64", "u64", "u64"], result: "u64" },
  (data, _, length, easy) => {
    if (length > 0) {
      transfers.get(BigInt(easy))!.chunks.push(
        new Uint8Array(bytesAt(data, Number(length)).buffer).slice(),
      );
    }
    return length;
  },
);

curl.curl_multi_setopt(
  multi,
  TIMERFUNCTION,
  callback({ parameters: ["pointer", "i64"], result: "i32" }, onTimeWanted),
);
curl.curl_multi_setopt(
  multi,
  SOCKETFUNCTION,
  callback({ parameters: ["pointer", "i32", "i32"], result: "i32" }, onSocketWanted),
);

function fetchText(url: string, signal?: AbortSignal): Promise<string> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const easy = curl.curl_easy_init(), chunks: Uint8Array[] = [];
    const abort = (): void => finish(signal!.reason);
    function finish(error?: unknown): void {
      signal?.removeEventListener("abort", abort);
      curl.curl_multi_remove_handle(multi, easy);
      curl.curl_easy_cleanup(easy);
      transfers.delete(easy);
      if (error) reject(error);
      else resolve(new Blob(chunks as BlobPart[]).text());
    }
    transfers.set(easy, { chunks, finish });
    signal?.addEventListener("abort", abort);
    setText.curl_easy_setopt(easy, URL, cString(url));
    setText.curl_easy_setopt(easy, NOPROXY, cString("127.0.0.1"));
    setNumber.curl_easy_setopt(easy, WRITEDATA, easy);
    curl.curl_easy_setopt(easy, WRITEFUNCTION, onData);
    curl.curl_multi_add_handle(multi, easy);
  });
}

// The server answers each request with its path, but for one, whose client then gives up.
const impatience = new AbortController();
const server = createServer(({ url }, response) =>
  url === "/7" ? impatience.abort(new Error("no answer")) : response.end(url)
);
await once(server.listen(0, "127.0.0.1"), "listening");
const { port } = server.address() as AddressInfo;

const results = await Promise.allSettled(
  Array.from(
    { length: 200 },
    (_, i) => fetchText(`http://127.0.0.1:${port}/${i}`, i === 7 ? impatience.signal : undefined),
  ),
);
console.log(
  `${
    results.filter((result, i) => result.status === "fulfilled" && result.value === `/${i}`).length
  } answers`,
);
for (const [i, result] of results.entries()) {
  if (result.status === "rejected") console.log(`/${i}: ${result.reason}`);
}

curl.curl_multi_cleanup(multi);
timer.stop();
server.close();
server.closeAllConnections();
