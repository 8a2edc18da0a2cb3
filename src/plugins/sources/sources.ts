import { resolve } from 'node:path';
import { INCLUDE_FOLDER } from '../../native/build.ts';
import { languageOf } from '../../native/compiler.ts';
import { asBuildError, BuildError } from '../../native/diagnostics.ts';
import { NATIVE } from '../../runner/launch.ts';
import type { Load, PluginKind, Recipe } from '../../runner/plugin.ts';
import { InputError } from '../../support/errors.ts';
import { hashOf } from '../../support/hash.ts';
import { runTool } from '../../support/processes.ts';
import { explainLinkError } from '../build/advice.ts';
import { courseFlags } from '../build/course-flags.ts';
import { NotBuilt, SeveralAllocators } from '../build/refusals.ts';
import { leastBy } from '../build/root.ts';
import { FileSelection } from '../build/selection.ts';
import { GNU_SOURCE, namesIn, type Unit } from '../build/unit.ts';
import { isAskedForAlignment } from '../hosting/freeing.ts';
import { type HostChoices, type Hosting, hostOf } from '../hosting/host.ts';
import { supplyOf } from '../hosting/memory-supply.ts';
import {
  ADAPTER_PREFIX,
  type EntryPoint,
  findEntry,
  nameIn,
  refuseNameless,
  threadStarterIn,
} from '../hosting/names.ts';
import { NARROW_ADDRESS, NARROW_LINK_FLAGS, narrowed } from '../hosting/narrow.ts';
import { leastAlignmentOf, type Reading } from '../reading/reading.ts';
import { GLUE_POSIX_MEMALIGN, GLUE_TABLE, glueObjects } from './glue.ts';
import { type BuildOptions, linkPlugin, PLUGIN_FLAGS } from './link.ts';
import { gatherSources, type SourceOptions, type SourceSet } from './source-set.ts';
import { showsThreadSafety, takesLock } from './thread-safety.ts';

/**
 * With a section for each function, what only an unused one needs may be missing. Code from before gcc 10 defines
 * variables in its headers.
 */
const TOLERANT_FLAGS = ['-ffunction-sections', '-fcommon'];
const MOST_RIVALS_NAMED = 3;

function rivalsRemark(
  { units: [root], rivals }: FileSelection,
  set: SourceSet,
  blanks: readonly string[] = [],
): string[] {
  if (root && blanks.length > 0)
    return [
      `This is ${set.nameOf(root.source)}, as ${blanks.map(set.nameOf).join(' and ')} gives no memory.`,
    ];
  if (!root || rivals.length === 0) return [];
  const more = rivals.length > MOST_RIVALS_NAMED ? ` and ${rivals.length - MOST_RIVALS_NAMED} more` : '';
  const others = rivals.slice(0, MOST_RIVALS_NAMED).map((path) => set.nameOf(path));
  return [`This is ${set.nameOf(root.source)}; to run ${others.join(', ')}${more}, give that file's path.`];
}

const kindFor = ({ ownNames }: Hosting): PluginKind => ({
  ...NATIVE,
  terms: { ...NATIVE.terms, name: (name) => ownNames[name] ?? name },
});

/** What is compiled, and how it is to be called. */
interface Linking {
  readonly units: readonly Unit[];
  readonly entry: EntryPoint;
  readonly what: string;
  readonly choices: HostChoices;
  readonly linkFlags: readonly string[];
}

/** The linker has dropped what nothing calls, so a starter that is left is one that the allocator calls itself. */
async function uncalledStarter({ starters }: Hosting, library: string): Promise<string | undefined> {
  if (starters.size === 0) return undefined;
  const kept = new Set((await runTool(['nm', library])).stdout.split(/\s+/));
  const uncalled = [...starters].flatMap(([name, symbol]) => (kept.has(symbol) ? [] : name));
  return leastBy(
    uncalled,
    (name) => name.startsWith('_'),
    (name) => name.length,
  )[0];
}

/** An adapter's functions are called as they are written, with nothing to look for. */
function choicesFor(units: readonly Unit[], choices: HostChoices): HostChoices {
  const own = (ending: string): string =>
    namesIn(units).has(ADAPTER_PREFIX + ending) ? ADAPTER_PREFIX + ending : 'none';
  return { ...choices, names: {}, init: own('init'), check: own('check') };
}

async function link({ units: compiled, entry, what, choices: chosen, linkFlags }: Linking): Promise<Reading> {
  const isAdapted = 'prefix' in entry && entry.prefix === ADAPTER_PREFIX;
  const choices = isAdapted ? choicesFor(compiled, chosen) : chosen;
  const narrow = 'table' in entry ? undefined : await narrowed(compiled, choices.pointerBits, what);
  const isNarrow = narrow?.pointerBits.built === 32;
  const units = narrow?.units ?? compiled;
  const host = 'table' in entry ? undefined : await hostOf(units, entry, choices, what, isNarrow);
  const table = 'table' in entry ? entry.table : GLUE_TABLE;
  const symbols = host?.glued.symbols.posix_memalign ? { posix_memalign: GLUE_POSIX_MEMALIGN } : {};
  const recipe: Recipe = {
    sources: units.map((unit) => unit.source),
    // One command builds them all in a reproducer, so it has the flags of the file that is hardest to please.
    flags:
      (
        units.find(({ flags }) => !flags.includes(GNU_SOURCE)) ??
        leastBy(units, ({ flags }) => -flags.length)[0]
      )?.flags ?? [],
    objects: [...units.map((unit) => unit.object), ...(host ? await glueObjects(host.glued, what) : [])],
    linkFlags: [
      '-pthread',
      ...linkFlags,
      ...(isNarrow ? NARROW_LINK_FLAGS : []),
      '-Wl,--gc-sections,--as-needed',
      '-lm',
      '-ldl',
    ],
    linker: units.some(({ source, object }) => source !== object && languageOf(source) === 'c++')
      ? 'c++'
      : 'c',
    glued: host?.glued,
    isNarrow,
  };
  const exports = [table, ...Object.values(symbols), ...Object.values(host?.hooks ?? {}).filter(Boolean)];
  const library = await linkPlugin(recipe, exports, what);
  const linkedAt = isNarrow ? NARROW_ADDRESS : 0;
  const built = {
    origin: 'sources',
    recipe,
    remarks: [...(narrow?.remarks ?? []), ...(host?.remarks ?? [])],
    load: { mode: 'preloaded', library, table, symbols, hooks: host?.hooks, linkedAt },
  } as const;
  if (!host || 'table' in entry) return { found: built };
  const starter = await uncalledStarter(host, library);
  const allocates = isAdapted ? undefined : nameIn(namesIn(units), entry, 'malloc');
  return {
    found: {
      ...built,
      kind: kindFor(host),
      contract: host.contract && { ...host.contract, pointerBits: narrow?.pointerBits },
      assumptions: host.assumption ? [host.assumption] : undefined,
      threadStarter: threadStarterIn(namesIn(units)),
      threadSafe: !isNarrow && (await showsThreadSafety(units)),
    },
    doubt:
      host.assumption ??
      (starter && `It may need a call to ${starter} first. If so, add :init=${starter} to its path.`) ??
      (host.mayBeUnconfigured ? host.startUpDoubt : undefined),
    startUpDoubt: host.startUpDoubt,
    isSafetyGuessed: !takesLock(units),
    isHeapUnknown: host.isHeapUnknown,
    leastAlignment:
      host.isConventional || isAskedForAlignment(namesIn(units)) ? undefined : leastAlignmentOf(allocates),
  };
}

/** Adds files for as long as the linker asks for what they define. */
async function linkSelected(
  selection: FileSelection,
  set: SourceSet,
  linking: Omit<Linking, 'units' | 'what'>,
): Promise<Reading> {
  for (;;) {
    const linked = await link({ ...linking, units: selection.units, what: set.what }).catch(asBuildError);
    if (!(linked instanceof BuildError)) return linked;
    if (!(await selection.supply(linked.undefinedSymbols)))
      throw explainLinkError(linked, set, selection.units[0]?.source);
  }
}

/** An adapter that another language's compiler has built, with all that it calls. */
export function objectReading(unit: Unit, what: string, choices: HostChoices): Promise<Reading> {
  const [names, named] = [namesIn([unit]), { prefix: ADAPTER_PREFIX }];
  const entry = findEntry(names, what, named) ?? refuseNameless(names, what, named);
  return link({ units: [unit], entry, what, choices, linkFlags: [] });
}

export interface SourcesOptions extends BuildOptions, SourceOptions {
  /** One of the paths. It alone says what is called. */
  readonly adapter?: string;
  /** For the linker alone. */
  readonly libraries?: readonly string[];
}

async function readingOfSet(
  set: SourceSet,
  paths: readonly string[],
  all: SourcesOptions,
  choices: HostChoices,
): Promise<Reading> {
  const { flags: extraFlags = [], adapter, libraries = [], ...options } = all;
  const chosenFlags = [...PLUGIN_FLAGS, ...extraFlags];
  const course = adapter ? [] : courseFlags(set.textsOf(set.sources));
  const flags = [...TOLERANT_FLAGS, ...chosenFlags, ...set.includeFlags, ...course, `-I${INCLUDE_FOLDER}`];
  const selection = new FileSelection(set, flags);
  const also = [choices.init, choices.check].flatMap((name) => (name && name !== 'none' ? name : []));
  const entry = await (adapter
    ? selection.startFrom(set.sources.find((source) => source.endsWith(resolve(adapter))) ?? adapter)
    : selection.start(choices.names, also));
  const linkFlags = [...extraFlags, ...libraries];
  const { found, ...reading } = await linkSelected(selection, set, { entry, choices, linkFlags });
  const { units, rivals } = selection;
  const isBlank = rivals.length > 0 && supplyOf(units.map(({ elf }) => elf)).kind === 'none';
  const unoptimised = async (): Promise<Load> =>
    (await sourcesReading(paths, { ...all, flags: [...extraFlags, '-O0'] }, choices)).found.load;
  return {
    ...reading,
    suspectedBlank: isBlank ? units[0]?.source : undefined,
    found: {
      ...found,
      path: resolve(paths[0] ?? ''),
      contentHash: hashOf(
        set.textsOf([...set.headers, ...(adapter ? set.sources : (found.recipe?.sources ?? []))]),
      ),
      flags: chosenFlags,
      remarks: [...rivalsRemark(selection, set, options.without), ...(found.remarks ?? [])],
      unoptimised,
    },
  };
}

/** A user's C or C++ files or folders, with a table, an adapter, or names and signatures that show how to call them. */
export async function sourcesReading(
  paths: readonly string[],
  options: SourcesOptions,
  choices: HostChoices,
): Promise<Reading> {
  const set = await gatherSources(paths, options);
  try {
    return await readingOfSet(set, paths, options, choices);
  } catch (error) {
    // An included source may need what its driver defines, so it is taken alone only as a second try.
    const isLacking = error instanceof InputError && !(error instanceof SeveralAllocators);
    if (!isLacking || options.takesFromDrivers || set.includingDrivers.length === 0) throw error;
    const isInDriver = error instanceof NotBuilt && set.includingDrivers.includes(error.source ?? '');
    return sourcesReading(paths, { ...options, takesFromDrivers: true }, choices).catch((second: unknown) =>
      Promise.reject(isInDriver && second instanceof NotBuilt ? error : second),
    );
  }
}
