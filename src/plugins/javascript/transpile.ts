/** Compiles a user's TypeScript or JavaScript once, so that the processes that run it need no compiler. */
import { readFileSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join, relative, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { cached } from '../../native/cache.ts';
import type { CompiledModule, CompiledProgram } from '../../runner/js/user-files.ts';
import { InputError } from '../../support/errors.ts';
import { printable, readText } from '../../support/text.ts';
import { MiB } from '../../support/units.ts';
import { version } from '../../support/version.ts';

export const SCRIPT_FILE = /\.[cm]?[jt]s$/i;
const MAX_FILE_BYTES = 8 * MiB;
const MAX_FILES = 2000;
const IMPORT = /(await )?\bjitiImport\((["'])(.+?)\2/g;
/** What `import.meta.resolve('package')` is compiled to. Only here can a package's conditions for `import` be followed. */
const RESOLVE = /\bjitiESMResolve\((["'])([^./].*?)\1/g;

const jitiAt = async (path: string) =>
  (await import('jiti')).createJiti(path, { fsCache: false, interopDefault: false });

const shown = (path: string): string => {
  const near = relative('.', path);
  return near.startsWith('..') ? path : near;
};

async function compile(path: string, source: string): Promise<string> {
  if (path.endsWith('.json')) return `module.exports = JSON.parse(${JSON.stringify(source)});`;
  const folder = await cached('module', [version, path, source], async (draft) => {
    const options = { source, filename: path, ts: /ts$/i.test(path), async: true, retainLines: true };
    const code = (await jitiAt(path)).transform(options);
    const [, failure] = /^exports\.__JITI_ERROR__ = (.*)/.exec(code) ?? [];
    if (failure) {
      const { message, line } = JSON.parse(failure);
      throw new InputError(`${shown(path)}:${line} does not compile: ${printable(message).trim()}`);
    }
    writeFileSync(join(draft, 'module.js'), code.replace(/^#!.*/, ''));
  });
  return readFileSync(join(folder, 'module.js'), 'utf8');
}

/** The path of a file to compile, or the URL of a package, which Node loads as it is. */
async function locate(name: string, importer: string): Promise<string | undefined> {
  if (name === 'heapbench' || isBuiltin(name)) return name;
  const jiti = await jitiAt(importer);
  // A tree that `gate` takes from git has no node_modules of its own.
  const fromHere = { try: true, parentURL: pathToFileURL(resolve('package.json')) };
  const url =
    jiti.esmResolve(name, { try: true }) ??
    (name.startsWith('.') ? undefined : jiti.esmResolve(name, fromHere));
  const isOwn = url && (name.startsWith('.') || url.endsWith('ts')) && /\.([cm]?[jt]s|json)$/.test(url);
  return isOwn ? fileURLToPath(url) : url;
}

/** The file and the user's own files that it imports, with the text of each. */
export async function transpile(file: string): Promise<{ program: CompiledProgram; texts: string[] }> {
  const entry = resolve(file);
  const modules: Record<string, CompiledModule> = {};
  const texts: string[] = [];
  const queue = new Set([entry]);
  for (const path of queue) {
    if (queue.size > MAX_FILES) throw new InputError(`${file} imports over ${MAX_FILES} files`);
    const source = readText(shown(path), MAX_FILE_BYTES).replace(/\r\n?/g, '\n');
    const code = await compile(path, source);
    const imports: Record<string, string> = {};
    for (const [, isStatic, , name = ''] of code.matchAll(IMPORT)) {
      const target = await locate(name, path);
      if (!target && isStatic) {
        const advice = name.startsWith('.') ? '' : ' Is it installed?';
        throw new InputError(`${shown(path)} imports "${printable(name)}", which cannot be found.${advice}`);
      }
      if (target) imports[name] = target;
      if (target?.startsWith('/')) queue.add(target);
    }
    for (const [, , name = ''] of code.matchAll(RESOLVE))
      imports[name] ??= (await locate(name, path)) ?? name;
    modules[path] = { code, imports };
    texts.push(source);
  }
  return { program: { entry, modules }, texts };
}
