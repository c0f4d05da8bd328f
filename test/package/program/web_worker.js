// Only evint/preempt-all lets this program end. A web Worker starts on other modules of evint's than Node's.
const job = `import { withTimeout } from ${JSON.stringify(import.meta.resolve("evint"))};
  self.onmessage = ({ data }) => {
    try { withTimeout(5, () => { for (;;); }); } catch { postMessage(data); }
  };`;
const worker = new Worker(URL.createObjectURL(new Blob([job], { type: "text/javascript" })), {
  type: "module",
});
worker.postMessage("preempted");
worker.onmessage = ({ data }) => (console.log(data), worker.terminate());
