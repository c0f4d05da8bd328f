// The client of the examples in servers/: it sends 49 good requests and one runaway, all at once.
import assert from "node:assert/strict";

/** What the servers compute. It takes a moment for 20, and for ever for 100. */
export const fibonacci = (n: number): number => n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2);

/** Stands for the query that a handler awaits before it computes. */
export const lookUp = (): Promise<void> => new Promise((resolve) => setTimeout(resolve, 10));

export async function tryServer(name: string, port: number): Promise<void> {
  async function ask(n: number): Promise<string> {
    const response = await fetch(`http://127.0.0.1:${port}/${n}`);
    return `${response.status} ${await response.text()}`;
  }
  const answers = await Promise.all(Array.from({ length: 50 }, (_, i) => ask(i === 25 ? 100 : 20)));
  const [runaway] = answers.splice(25, 1);
  // These reuse the connections, the runaway's among them.
  const afterwards = await Promise.all(Array.from({ length: 50 }, () => ask(20)));
  const good = (list: string[]): number => list.filter((answer) => answer === "200 6765").length;
  console.log(`${name}: fibonacci(100) got "${runaway}"`);
  console.log(
    `  ${good(answers)} of 49 requests beside it, and ${good(afterwards)} of 50 after it, were answered`,
  );
  assert.deepEqual([runaway.slice(0, 3), good(answers), good(afterwards)], ["503", 49, 50]);
}
