import type { AllocatorEntry } from '../schema/allocator.ts';
import type { Contract } from '../schema/contract.ts';
import type { Symbols } from '../schema/functions.ts';
import type { Launch } from './process/child.ts';

/** Besides serving, a JavaScript runner can check the allocator's shape, or be ready to weigh it from before it loads. */
export type Purpose = 'serve' | 'validate' | 'weigh';

/** Symbols by which the runner asks heapbench's own C around an allocator about its heap. `c/hooks.h` has their types. */
export interface Hooks {
  readonly extent?: string;
  readonly reset?: string;
  readonly fullFlag?: string;
  readonly layoutCalls?: string;
}

/** What stands between sources without a table and the table that they are given. */
export interface Glued {
  /** Each has C's own signature. */
  readonly symbols: Symbols;
  /** The C that defines those which are not the user's own, and the allocator's surroundings. */
  readonly source: string;
  /** Whether calls need that C, and not just measurements. */
  readonly isNeeded: boolean;
}

/** A library from `companions/`. */
export type Companion = 'operators' | 'locks' | 'surroundings';

/** How the runner reaches the allocator. */
export interface Load {
  /** `preloaded` is usual: static thread-local storage can't be `dlopen`ed, and costs no lookup. */
  readonly mode: 'floor' | 'libc' | 'preloaded' | 'dlopen' | 'script';
  readonly library?: string;
  /** The function that returns its `allocator_t`. */
  readonly table?: string;
  readonly symbols: Symbols;
  readonly hooks?: Hooks;
  /** The address that the library's symbols count from, if not 0. */
  readonly linkedAt?: number;
  /** Symbols of the functions that only probes call. */
  readonly extras?: Symbols;
  /** Set if it has C++'s operators, with the library that exports them if that is another. */
  readonly operators?: { readonly library?: string };
  readonly companions?: readonly Companion[];
  /** Whether preloading the library replaces a program's malloc. */
  readonly interposes?: boolean;
  /** For `libc`: the C library, to be preloaded ahead of an allocator that a program links. */
  readonly ahead?: string;
  /** For `script`: the file that holds its compiled modules. */
  readonly program?: string;
  readonly purpose?: Purpose;
}

/** What a library was built from, for whoever must build it another way. */
export interface Recipe {
  readonly sources: readonly string[];
  readonly flags: readonly string[];
  /** Together they define the table function, and are ready to link into a shared library. */
  readonly objects: readonly string[];
  readonly linkFlags: readonly string[];
  readonly linker: 'c' | 'c++';
  /** What the table was made from, if the sources have none. */
  readonly glued?: Glued;
  /** The flags give pointers 32 bits, so they are for its own sources alone. */
  readonly isNarrow?: boolean;
}

/** How a message speaks to an allocator's author. Cases are written in terms of C. */
export interface Terms {
  address(address: bigint): string;
  /** A function of `allocator.h`, or `exit`. */
  name(name: string): string;
  /** Ends a message about a block that was given out twice. */
  overlapHint(address: bigint): string;
  /** Says so, if the output of a process that aborted shows that its language's own heap was full. */
  ownHeapFilled(output: string): string | undefined;
}

/** All that follows from the language that an allocator is written in. */
export interface PluginKind {
  readonly language: string;
  /** It is machine code: it has threads and raw pointers, and a C program, a preload or gdb can take it. */
  readonly isNative: boolean;
  readonly terms: Terms;
  /** Multiplies its budgets and allowances. */
  readonly patience: number;
  /** How long a timed pass must run before its code is fully compiled. */
  readonly warmUpMs: number;
  /** Its runner counts the memory that it holds, since RSS would mostly tell of the language. */
  readonly countsOwnMemory: boolean;
  launch(plugin: Plugin): Promise<Launch>;
}

/** An allocator that has been found, and built if need be. */
export interface Plugin {
  readonly name: string;
  /** The SPEC that selects it again. */
  readonly spec: string;
  readonly origin: AllocatorEntry['origin'];
  /** It was not asked for, and is measured only to compare with. */
  readonly isBeside?: boolean;
  readonly kind: PluginKind;
  readonly path?: string;
  readonly contentHash?: string;
  readonly flags: readonly string[];
  /** Variables set for its processes. */
  readonly environment: Readonly<Record<string, string>>;
  /** Those of them that came with `--env`. */
  readonly chosenVariables?: Readonly<Record<string, string>>;
  readonly load: Load;
  readonly recipe?: Recipe;
  /** Stands in for a table's claim, or overrides it. */
  readonly threadSafe?: boolean;
  /** What a block of at least this size must be aligned to, where that isn't C's 16 bytes. */
  readonly alignment?: number;
  /** Without one, it is held to C's. */
  readonly contract?: Contract;
  /** What was chosen or left out in building it. */
  readonly remarks?: readonly string[];
  /** What heapbench took for true and could not prove, on which any failure rests. */
  readonly assumptions?: readonly string[];
  /** It came from its project's own build. */
  readonly isOwnBuild?: boolean;
  /** Builds the same sources without optimisation. */
  readonly unoptimised?: () => Promise<Load>;
  /** A function that each new thread may be meant to call first, which heapbench never does. */
  readonly threadStarter?: string;
}

/** A plugin before it is given its name. It is native unless it says otherwise. */
export type Found = Omit<Plugin, 'name' | 'spec' | 'environment' | 'flags' | 'kind'> &
  Partial<Pick<Plugin, 'environment' | 'flags' | 'kind'>>;

/** What it was made from, which no output may replace. */
export const filesOf = ({ path, recipe }: Plugin): string[] => [path ?? [], recipe?.sources ?? []].flat();
