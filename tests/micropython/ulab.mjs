// Runs one case on MicroPython's WebAssembly build, which has ulab.
// Usage: node ulab.mjs PACKAGE FOLDER... MODULE
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const [build, ...folders] = process.argv.slice(2);
const module = folders.pop();
const { loadMicroPython } = await import(pathToFileURL(join(build, "micropython.mjs")));
const python = await loadMicroPython({ url: join(build, "micropython-ulab.wasm"), heapsize: 64 << 20 });

function copy(from, to) {
  python.FS.mkdir(to);
  for (const entry of readdirSync(from, { withFileTypes: true })) {
    const [source, target] = [join(from, entry.name), `${to}/${entry.name}`];
    if (entry.isDirectory()) copy(source, target);
    else if (entry.name.endsWith(".py")) python.FS.writeFile(target, readFileSync(source));
  }
}

const mounted = folders.map((folder, index) => (copy(folder, `/folder${index}`), `/folder${index}`));
try {
  python.runPython(`
import sys
sys.path.extend(${JSON.stringify(mounted)})
import run_case
run_case.main([${JSON.stringify(module)}])
`);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
