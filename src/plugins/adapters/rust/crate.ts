/** Finds the Rust crate at a path, and reads its files. */
import { existsSync, statSync } from 'node:fs';
import { dirname, join, parse, relative, resolve } from 'node:path';
import { globSync } from 'tinyglobby';
import { InputError } from '../../../support/errors.ts';
import { readText, shellCommand } from '../../../support/text.ts';
import { ADAPTER_NAME, MAX_FILE_BYTES } from '../../sources/source-set.ts';

export interface Crate {
  /** As Cargo has it. */
  readonly name: string;
  /** Nothing for a lone file. */
  readonly folder?: string;
  /** Its root module. */
  readonly root: string;
  /** By path, without comments. */
  readonly sources: ReadonlyMap<string, string>;
  /** Its README, tests, examples and doc comments, which show how it is meant to be used. */
  readonly usage: string;
  readonly features: readonly string[];
}

export const IMPLEMENTS =
  /\bimpl\s*(?:<[^{]*?>)?\s*(?:[\w:]+::)?(GlobalAlloc|Allocator)\s+for\s+&?(?:'\w+\s+)?(\w+)/g;

/** A project in C or C++ may carry a workspace for its Rust bindings. */
export function isRust(path: string): boolean {
  if (!statSync(path).isDirectory()) return path.endsWith('.rs');
  const has = (name: string): boolean => existsSync(join(path, name));
  return (
    has('Cargo.toml') && (has('src/lib.rs') || !['CMakeLists.txt', 'configure.ac', 'meson.build'].some(has))
  );
}

const read = (path: string): string => readText(path, MAX_FILE_BYTES).replace(/\r\n?/g, '\n');
const codeOf = (path: string): string => read(path).replace(/\/\/.*|\/\*[\s\S]*?\*\//g, '');
const under = (cwd: string, ...patterns: string[]): string[] =>
  globSync(patterns, { cwd, absolute: true, ignore: ['**/target/**', `**/*${ADAPTER_NAME}*`] }).sort();

const sectionOf = (manifest: string, name: string): string =>
  new RegExp(`^\\[${name}\\]\\s*$([^]*?)(?=^\\[|$(?![^]))`, 'm').exec(manifest)?.[1] ?? '';
const valueIn = (section: string, key: string): string | undefined =>
  new RegExp(`^\\s*${key}\\s*=\\s*["']([^"']+)`, 'm').exec(section)?.[1];

function crateOf(manifestPath: string): Crate[] {
  const [manifest, folder] = [read(manifestPath), dirname(manifestPath)];
  const name = valueIn(sectionOf(manifest, 'package'), 'name');
  const root = join(folder, valueIn(sectionOf(manifest, 'lib'), 'path') ?? 'src/lib.rs');
  if (!name || !existsSync(root)) return [];
  const paths = under(dirname(root), '**/*.rs');
  const usage = [...under(folder, 'README*', '{tests,examples}/*.rs'), ...paths].map(read).join('\n');
  const features = [...sectionOf(manifest, 'features').matchAll(/^([\w-]+)\s*=/gm)].map(
    ([, one = '']) => one,
  );
  const sources = new Map(paths.map((path) => [path, codeOf(path)]));
  return [{ name, folder, root, sources, usage: usage.replace(/^[ \t]*\/\/[/!] ?(# )?/gm, ''), features }];
}

const hasTrait = ({ sources }: Crate): boolean =>
  [...sources.values()].some((code) => code.match(IMPLEMENTS));

export const implementsTrait = (path: string): boolean => hasTrait(crateAt(path));

/** An adapter can't depend on a program, but one of its files may stand alone. */
function refuseProgram(path: string): never {
  const file = under(resolve(path), '**/*.rs').find((one) => codeOf(one).match(IMPLEMENTS));
  const spec = file && `${path.replace(/\/+$/, '')}/${relative(resolve(path), file)}`;
  const alone = spec
    ? `, or give that file alone:\n  ${shellCommand(['heapbench', 'run', '-a', spec, '-s', 'correctness'])}`
    : '.';
  throw new InputError(
    `${path} has no library crate, with a src/lib.rs. Add one that makes the allocator's module public, as in \`pub mod heap;\`${alone}`,
  );
}

/** In a workspace, the first member that implements either trait. */
export function crateAt(path: string): Crate {
  const root = resolve(path);
  if (!statSync(root).isDirectory()) {
    const name = `crate_${parse(root).name.replace(/\W/g, '_')}`;
    return { name, root, sources: new Map([[root, codeOf(root)]]), usage: read(root), features: [] };
  }
  const crates = under(root, 'Cargo.toml', '*/Cargo.toml', '*/*/Cargo.toml')
    .sort((a, b) => a.length - b.length)
    .flatMap(crateOf);
  return crates.find(hasTrait) ?? crates[0] ?? refuseProgram(path);
}
