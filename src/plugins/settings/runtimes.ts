/** Settings of the runtimes that programs are written for, which decide what reaches malloc and when it is freed. */
import { MiB } from '../../support/units.ts';
import type { Preset } from './catalogue.ts';

/** A cure that is not one of an allocator's own settings. */
export interface Remedy extends Preset {
  /** It hands the runtime's blocks to malloc, and so is tried under each allocator. */
  readonly exposesMalloc?: boolean;
  /** It does nothing under another malloc. */
  readonly needsGlibc?: boolean;
  /** It acts this often, so a shorter run would not show it. */
  readonly periodMs?: number;
  /** It acts only once the program has gone quiet. */
  readonly needsSilence?: boolean;
  /** What else it changes, as a sentence. */
  readonly sideEffect?: string;
}

export interface Runtime {
  readonly name: string;
  /** The file name of its executable, or of a library that the program has loaded. */
  readonly file?: RegExp;
  /** Text in the executable, for a runtime that is linked in. */
  readonly mark?: string;
  readonly remedies: readonly Remedy[];
}

/** Each holds options with spaces between them, so ours are added to the user's. */
export const OPTION_LISTS = ['JAVA_TOOL_OPTIONS', 'NODE_OPTIONS'];

export const RUNTIMES: readonly Runtime[] = [
  {
    name: 'Python',
    file: /^(lib)?python\d/,
    remedies: [{ name: 'python-malloc', environment: { PYTHONMALLOC: 'malloc' }, exposesMalloc: true }],
  },
  {
    name: 'the JVM',
    file: /^(java$|libjvm\.so)/,
    remedies: [
      {
        name: 'jvm-trim',
        aim: 'memory',
        environment: { JAVA_TOOL_OPTIONS: '-XX:TrimNativeHeapInterval=1000' },
        needsGlibc: true,
        periodMs: 1000,
      },
      {
        name: 'jvm-idle-gc',
        aim: 'memory',
        environment: { JAVA_TOOL_OPTIONS: '-XX:G1PeriodicGCInterval=1000' },
        periodMs: 1000,
        needsSilence: true,
        sideEffect:
          'G1 then collects after each second without a collection. A longer interval costs less CPU time.',
      },
      {
        name: 'jvm-huge-pages',
        aim: 'time',
        environment: { JAVA_TOOL_OPTIONS: '-XX:+UseTransparentHugePages' },
        restsOn: 'huge-pages',
      },
    ],
  },
  {
    name: 'Ruby',
    file: /^(ruby[\d.]*$|libruby)/,
    remedies: [
      {
        name: 'ruby-early-gc',
        aim: 'memory',
        environment: {
          RUBY_GC_MALLOC_LIMIT: String(4 * MiB),
          RUBY_GC_MALLOC_LIMIT_MAX: String(8 * MiB),
          RUBY_GC_OLDMALLOC_LIMIT_MAX: String(16 * MiB),
        },
      },
      { name: 'ruby-slow-growth', aim: 'memory', environment: { RUBY_GC_HEAP_GROWTH_FACTOR: '1.1' } },
      {
        name: 'ruby-late-gc',
        aim: 'time',
        environment: {
          RUBY_GC_HEAP_FREE_SLOTS: '500000',
          RUBY_GC_MALLOC_LIMIT: String(64 * MiB),
          RUBY_GC_MALLOC_LIMIT_MAX: String(128 * MiB),
          RUBY_GC_OLDMALLOC_LIMIT: String(64 * MiB),
        },
      },
    ],
  },
  {
    name: 'Node',
    file: /^(node(js)?$|libnode\.so)/,
    remedies: [
      { name: 'node-small-young', aim: 'memory', environment: { NODE_OPTIONS: '--max-semi-space-size=2' } },
      { name: 'node-large-young', aim: 'time', environment: { NODE_OPTIONS: '--max-semi-space-size=64' } },
    ],
  },
  {
    name: 'PHP',
    file: /^(lib)?php([\d.-]|$)/,
    remedies: [
      {
        name: 'php-malloc',
        environment: { USE_ZEND_ALLOC: '0' },
        exposesMalloc: true,
        sideEffect:
          'Without its own allocator, PHP no longer enforces memory_limit, nor frees what a request leaks.',
      },
    ],
  },
  {
    name: 'Go',
    mark: ' Go buildinf:',
    remedies: [
      { name: 'go-early-gc', aim: 'memory', environment: { GOGC: '50' } },
      { name: 'go-late-gc', aim: 'time', environment: { GOGC: '200' } },
    ],
  },
  {
    name: 'Apache Arrow',
    file: /^libarrow\.so/,
    remedies: [
      { name: 'arrow-malloc', environment: { ARROW_DEFAULT_MEMORY_POOL: 'system' }, exposesMalloc: true },
    ],
  },
];
