/** Runs a user's files, which the driver has already compiled. */
import { defineAllocator } from './define-allocator.ts';

const { createRequire, isBuiltin } = process.getBuiltinModule('node:module');
const { basename, dirname } = process.getBuiltinModule('node:path');
const { runInThisContext } = process.getBuiltinModule('node:vm');

export interface CompiledModule {
  /** The body of an async function in the manner of CommonJS, with each line where it was in the source. */
  readonly code: string;
  /** What each of its imports leads to: another module's path, or a package's URL. */
  readonly imports: Readonly<Record<string, string>>;
}

export interface CompiledProgram {
  readonly entry: string;
  readonly modules: Readonly<Record<string, CompiledModule>>;
}

type Exports = Readonly<Record<string, unknown>>;

/** `import.meta.resolve`. As in Node, a path need not exist. */
function urlOf(name: string, importer: string): string {
  const { pathToFileURL } = process.getBuiltinModule('node:url');
  if (URL.canParse(name)) return name;
  if (isBuiltin(name)) return `node:${name}`;
  if (name.startsWith('.')) return new URL(name, pathToFileURL(importer)).href;
  return pathToFileURL(name.startsWith('/') ? name : createRequire(importer).resolve(name)).href;
}

/** Gives what the entry exports. */
export function runProgram({ entry, modules }: CompiledProgram): Promise<Exports> {
  const started = new Map<string, { exports: Exports }>();

  async function load(target: string): Promise<Exports> {
    if (target === 'heapbench') return { defineAllocator };
    const compiled = modules[target];
    if (!compiled) return { ...(await import(target)) };
    const module = started.get(target) ?? { exports: {} };
    if (!started.has(target)) {
      started.set(target, module);
      const header =
        '(async function (exports, module, require, __filename, __dirname, jitiImport, jitiESMResolve) {';
      const body = runInThisContext(`${header}${compiled.code}\n})`, { filename: target });
      const requireHere = createRequire(target);
      const require = (name: string): unknown =>
        name === 'heapbench' ? { defineAllocator } : requireHere(name);
      const importHere = (name: string): Promise<Exports> => load(compiled.imports[name] ?? name);
      const resolveHere = (name: string): string => urlOf(compiled.imports[name] ?? name, target);
      await body(module.exports, module, require, target, dirname(target), importHere, resolveHere);
    }
    const { exports } = module;
    const isCommonJs =
      !exports.__esModule && (typeof exports === 'function' || Object.keys(exports).length > 0);
    return isCommonJs ? { ...exports, default: exports } : exports;
  }

  return load(entry);
}

/** An exception, and the innermost line of the user's own on its stack, or else of a package. */
export function describeThrown(thrown: unknown, { modules }: CompiledProgram): string {
  if (!(thrown instanceof Error)) return process.getBuiltinModule('node:util').inspect(thrown);
  const frames = [...String(thrown.stack).matchAll(/^ +at (?:[^/]*\(|async )?(.+):(\d+):\d+\)?$/gm)];
  const [, file, line] =
    frames.find(([, path = '']) => path in modules) ??
    frames.find(([, path]) => /node_modules\/(?!heapbench\/)/.test(path ?? '')) ??
    [];
  const message = `${thrown.name}: ${thrown.message.split('\n')[0]}`;
  return file ? `${message} (${basename(file)}:${line})` : message;
}
