// Calls each test of a WebAssembly module in an instance of its own. A panic traps.
import { readFileSync } from "node:fs";

const module = new WebAssembly.Module(readFileSync(process.argv[2]));
const tests = WebAssembly.Module.exports(module).filter(({ kind }) => kind === "function");
if (tests.length === 0) throw new Error("the module exports no test");

for (const { name } of tests) {
  let panic = "";
  const report = (start, length) => {
    panic = new TextDecoder().decode(new Uint8Array(exports.memory.buffer, start, length));
  };
  const { exports } = new WebAssembly.Instance(module, { host: { report } });
  let trap = null;
  try {
    exports[name]();
  } catch (error) {
    trap = error;
  }
  const passed = name.startsWith("refuses_") ? panic.includes("would block for ever") : !trap;
  console.log(passed ? `ok: ${name}` : `FAILED: ${name}: ${panic || trap || "it returned"}`);
  if (!passed) process.exitCode = 1;
}
