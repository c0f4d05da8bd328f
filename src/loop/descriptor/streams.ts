// A Descriptor's Web Streams. They may serve many requests, and so heed no scope.
import { NOT_READY, type Step } from "./call_queue.ts";

/** No packet is longer, unless the system has been told to allow that. */
const CHUNK_SIZE = 256 * 1024;

/** Every stream reads into it, and copies out at once. */
let scratch: Uint8Array | undefined;

/** What the streams need of their Descriptor. */
export interface Calls {
  /** Makes one system call. */
  readOnce(buffer: Uint8Array): number;
  enqueueRead(step: Step, signal: AbortSignal): Promise<unknown>;
  write(data: Uint8Array, signal: AbortSignal): Promise<void>;
  end(): Promise<void>;
}

export class Streams {
  readonly #calls: Calls;
  #readable: ReadableStream<Uint8Array> | undefined;
  #writable: WritableStream<Uint8Array> | undefined;
  #source: ReadableStreamDefaultController<Uint8Array> | undefined;
  #sink: WritableStreamDefaultController | undefined;

  constructor(calls: Calls) {
    this.#calls = calls;
  }

  readonly #step = (): number => {
    // The reader that asked has let go, and what comes next belongs to whoever asks next.
    if (!this.#readable!.locked) return 0;
    const length = this.#calls.readOnce(scratch ??= new Uint8Array(CHUNK_SIZE));
    if (length === 0) this.#source!.close();
    else if (length !== NOT_READY) this.#source!.enqueue(scratch.slice(0, length));
    return length;
  };

  get readable(): ReadableStream<Uint8Array> {
    if (this.#readable) return this.#readable;
    const cancellation = new AbortController();
    // With no room of its own, it takes bytes only for a reader that is waiting.
    return this.#readable = new ReadableStream({
      start: (source) => void (this.#source = source),
      pull: () => this.#calls.enqueueRead(this.#step, cancellation.signal) as Promise<void>,
      cancel: (reason) => {
        cancellation.abort(reason);
        // From now on it would look like the end of the input.
        this.#readable = undefined;
      },
    }, { highWaterMark: 0 });
  }

  get writable(): WritableStream<Uint8Array> {
    return this.#writable ??= new WritableStream({
      start: (sink) => void (this.#sink = sink),
      // An empty packet would read as the end.
      write: (data, { signal }) => data?.length === 0 ? undefined : this.#calls.write(data, signal),
      close: () => this.#calls.end(),
    });
  }

  /** Tells also those readers and writers that have no call waiting, such as a pipe. */
  fail(error: Error): void {
    this.#source?.error(error);
    this.#sink?.error(error);
  }
}
