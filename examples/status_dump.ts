// A busy program says how far it has got whenever it is sent SIGUSR2. Run it with --preload evint/preempt.
import { spawn } from "node:child_process";
import process from "node:process";
import { critical, Interrupt } from "evint";

const status = { primes: 0, latest: 0 };
let dumps = 0;

using _hook = new Interrupt({
  on: "SIGUSR2",
  callback: () => console.log(`dump ${++dumps}: prime number ${status.primes} is ${status.latest}`),
});

function isPrime(number: number): boolean {
  for (let divisor = 2; divisor * divisor <= number; divisor++) if (number % divisor === 0) return false;
  return true;
}

// This stands for you, in another terminal.
const operator = spawn("sh", ["-c", `sleep 0.3; kill -USR2 ${process.pid}`], { stdio: "ignore" });
operator.unref();

for (let candidate = 2; dumps === 0; candidate++) {
  if (!isPrime(candidate)) continue;
  // A dump never sees one field changed without the other.
  critical(() => {
    status.primes++;
    status.latest = candidate;
  });
}
