import type { AllocatorEntry } from '../schema/allocator.ts';
import type { Symbols } from './functions.ts';

/** Besides serving, a JavaScript runner can check the allocator's shape, or be ready to weigh it from before it loads. */
export type Purpose = 'serve' | 'validate' | 'weigh';

/** How the runner reaches the allocator. */
export interface NativeLoad {
  /** `preloaded` is usual: static thread-local storage can't be `dlopen`ed, and costs no lookup. */
  readonly mode: 'floor' | 'libc' | 'preloaded' | 'dlopen' | 'javascript';
  readonly library?: string;
  /** The function that returns its `allocator_t`. */
  readonly table?: string;
  readonly symbols: Symbols;
  /** Whether preloading the library replaces a program's malloc. */
  readonly interposes?: boolean;
  /** For `javascript`: the file that holds its compiled modules. */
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
  readonly glued?: { readonly symbols: Symbols; readonly starters: readonly string[] };
}

/** An allocator that has been found, and built if need be. */
export interface Plugin {
  readonly name: string;
  /** The SPEC that selects it again. */
  readonly spec: string;
  readonly origin: AllocatorEntry['origin'];
  readonly path?: string;
  readonly contentHash?: string;
  readonly flags: readonly string[];
  /** Variables set for its processes. */
  readonly environment: Readonly<Record<string, string>>;
  readonly load: NativeLoad;
  readonly recipe?: Recipe;
  /** Stands in for a table's claim, or overrides it. */
  readonly threadSafe?: boolean;
  /** What a block of at least this size must be aligned to, where that isn't C's 16 bytes. */
  readonly alignment?: number;
}

/** A plugin before it is given its name. */
export type Found = Omit<Plugin, 'name' | 'spec' | 'environment' | 'flags'> &
  Partial<Pick<Plugin, 'environment' | 'flags'>>;

/** The allocator that does nothing, which shows the harness's own cost. */
export const FLOOR: Plugin = {
  name: 'floor',
  spec: 'floor',
  origin: 'built-in',
  flags: [],
  environment: {},
  load: { mode: 'floor', symbols: {} },
  threadSafe: true,
};
