import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { designs } from '../../allocators/index.ts';
import { NATIVE } from '../runner/launch.ts';
import type { Found, Plugin } from '../runner/plugin.ts';
import { InputError } from '../support/errors.ts';
import { didYouMean } from '../support/suggest.ts';
import { designPlugin } from './built-in.ts';
import { javascriptPlugin, scriptAt } from './javascript/javascript.ts';
import { withExtras } from './libraries/extras.ts';
import { glibcPlugin, installedPlugin, locate, PRODUCTION, systemPlugin } from './libraries/installed.ts';
import { Search } from './reading/search.ts';
import type { BuildOptions } from './sources/link.ts';
import { HEADER_FILE, SOURCE_FILE } from './sources/source-set.ts';
import { type AllocatorChoice, assignmentsOf } from './spec/choice.ts';
import { type NamedAllocators, namedPlugin } from './spec/named.ts';
import {
  applyOptions,
  checkOptions,
  hostChoicesOf,
  LIBRARY_OPTIONS,
  SOURCE_OPTIONS,
  sourceOptionsOf,
} from './spec/options.ts';
import { defaultName, movedSpec, parseSpec, type Spec } from './spec/spec.ts';
import { SHARED_LIBRARY, type Subject } from './spec/subject.ts';

const KNOWN_NAMES = [...designs.map(({ name }) => name), 'system', ...PRODUCTION.map(({ name }) => name)];

const GLIBC = 'glibc';

export interface ResolveOptions extends BuildOptions {
  /** The config file's allocators. Such a name hides a built-in one. */
  readonly named?: NamedAllocators;
}

const namesIn = (named: NamedAllocators | undefined): string[] => Object.keys(named?.allocators ?? {});

/** The config file's allocators, the designs, `system`, and each production allocator that is installed. */
export function defaultSpecs(named?: NamedAllocators): string[] {
  const absent = PRODUCTION.filter((production) => !locate(production)).map(({ name }) => name);
  return [...new Set([...namesIn(named), ...KNOWN_NAMES.filter((name) => !absent.includes(name))])];
}

function refuseMissing(target: string, named: NamedAllocators | undefined): never {
  if (!/[./]/.test(target)) {
    const hint = didYouMean(target, [...namesIn(named), ...KNOWN_NAMES, GLIBC]);
    throw new InputError(`no allocator is called "${target}".${hint} See \`heapbench list\`.`);
  }
  const folder = dirname(target);
  const isFolder = existsSync(folder) && statSync(folder).isDirectory();
  const hint = didYouMean(basename(target), isFolder ? readdirSync(folder) : []);
  throw new InputError(`cannot read ${target}: no such file or folder.${hint}`);
}

async function findAtPath(spec: Spec, build: ResolveOptions): Promise<Found> {
  const { target } = spec;
  // A file or folder of that name comes first.
  if (target === GLIBC && !existsSync(target)) {
    checkOptions(spec, []);
    return glibcPlugin();
  }
  if (!existsSync(target)) refuseMissing(target, build.named);
  const script = scriptAt(target);
  if (script) {
    checkOptions(spec, []);
    return javascriptPlugin(script);
  }
  return new Search(subjectOf(spec, build)).find();
}

function subjectOf(spec: Spec, { flags = [], environment }: BuildOptions): Subject {
  const { target } = spec;
  const stats = statSync(target);
  const isCode =
    stats.isDirectory() ||
    (stats.isFile() && [SOURCE_FILE, HEADER_FILE, /\.rs$/].some((kind) => kind.test(target)));
  if (!isCode && !SHARED_LIBRARY.test(target)) {
    throw new InputError(
      `${target} is not an allocator: give a .c, .cc, .cpp or .rs file, a folder of them, a .so, or a .ts or .js file`,
    );
  }
  checkOptions(spec, isCode ? SOURCE_OPTIONS : LIBRARY_OPTIONS);
  // A bad value is refused at once, and is no reason to try another reading.
  for (const read of [sourceOptionsOf, hostChoicesOf]) read(spec);
  return { spec, flags, environment };
}

/** What a SPEC names, if that is a path. */
export function subjectAt(text: string): Subject {
  const spec = parseSpec(text);
  if (!existsSync(spec.target))
    refuseMissing(spec.target.includes('/') ? spec.target : `./${spec.target}`, undefined);
  return subjectOf(spec, {});
}

function findByName(spec: Spec, build: BuildOptions): Found | Promise<Found> {
  const design = designs.find(({ name }) => name === spec.target);
  checkOptions(spec, Object.keys(design?.options ?? {}));
  if (design) return designPlugin(design, [...spec.options.keys()], build);
  const production = PRODUCTION.find(({ name }) => name === spec.target);
  return production ? installedPlugin(production) : systemPlugin();
}

async function find(spec: Spec, options: ResolveOptions): Promise<Found> {
  const { named } = options;
  if (!named || !namesIn(named).includes(spec.target)) {
    return KNOWN_NAMES.includes(spec.target) ? findByName(spec, options) : findAtPath(spec, options);
  }
  checkOptions(spec, []);
  return namedPlugin(spec.target, named, options, async (text, build) => {
    const used = parseSpec(text);
    const isPath = !KNOWN_NAMES.includes(used.target) && /[./]/.test(used.target);
    const anchored = isPath ? movedSpec(used, (path) => resolve(named.folder, path)) : used;
    return applyOptions(await find(anchored, build), used);
  });
}

/** Finds the allocator that a SPEC names, and builds it if need be. */
export async function resolvePlugin(choice: AllocatorChoice, options: ResolveOptions = {}): Promise<Plugin> {
  const { spec: text, environment: chosenVariables } =
    typeof choice === 'string' ? { spec: choice, environment: undefined } : choice;
  const spec = parseSpec(text);
  const isPath = ![...KNOWN_NAMES, ...namesIn(options.named)].includes(spec.target);
  const found = await withExtras(await find(spec, { ...options, environment: chosenVariables }));
  const name = spec.alias ?? defaultName(spec, isPath);
  // `./jemalloc.c` must not pass for the real thing, nor `./system.c` become the reference.
  const unclaimed = isPath && !spec.alias && KNOWN_NAMES.includes(name) ? spec.target : name;
  return {
    kind: NATIVE,
    flags: [],
    ...applyOptions(found, spec),
    environment: { ...found.environment, ...chosenVariables },
    chosenVariables,
    name: unclaimed,
    spec: text,
  };
}

/** Two paths with the same file name are told apart by their paths, and one SPEC twice by its variables. */
export async function resolvePlugins(
  specs: readonly AllocatorChoice[],
  options: ResolveOptions = {},
): Promise<Plugin[]> {
  const plugins = await Promise.all([...new Set(specs)].map((spec) => resolvePlugin(spec, options)));
  const clashes = (plugin: Plugin, among: readonly Plugin[]): boolean =>
    among.some((other) => other !== plugin && other.name === plugin.name);
  const named = plugins.map((plugin) =>
    clashes(plugin, plugins) && !parseSpec(plugin.spec).alias
      ? { ...plugin, name: [plugin.spec, ...assignmentsOf(plugin.chosenVariables)].join('+') }
      : plugin,
  );
  const twice = named.find((plugin) => clashes(plugin, named));
  if (twice)
    throw new InputError(`two allocators are called "${twice.name}". Name them apart, as in -a other=SPEC.`);
  return named;
}
