/** Writes a C or C++ adapter from the calls that were found. */
import { relative } from 'node:path';
import { implementationMacroIn, seemingDefinitions } from '../build/clues.ts';
import { type Call, HANDLE_NAME, type Handle, textOf } from './arguments.ts';
import { type AdapterText, QUESTION_MARK } from './file.ts';

export interface Sketch {
  readonly isCpp: boolean;
  /** The files to include, with their texts. */
  readonly includes: ReadonlyMap<string, string>;
  /** Lines at the top level, such as the variable for its handle. */
  readonly state: readonly string[];
  /** What the first call of `start` makes. */
  readonly handle?: Handle;
  readonly pointerTypes: readonly string[];
  /** Each is a statement that the adapter makes before the first block. */
  readonly start: readonly { readonly call: Call; readonly statement: string }[];
  /** What comes before a function's name, as in `adapter_heap->`. */
  readonly receiver: string;
  readonly allocate: Call;
  readonly release?: Call;
  readonly resize?: Call;
  readonly options: readonly string[];
  readonly questions: readonly string[];
}

export const preamble = (options: readonly string[]): string[] => [
  '// How heapbench calls this allocator. "Adapters" in its docs/allocators.md has the functions that may be here.',
  '// The next line takes the options of a SPEC, such as thread-safe, align=8, heap=1M, define=NAME or build.',
  `// heapbench: ${options.join(', ')}`.trimEnd(),
];

export const asQuestion = (question: string): string => `// ${QUESTION_MARK}: ${question}`;

export const failIf = (condition: string): string => `if (${condition}) return -1;`;

function includeLines(path: string, text: string, folder: string): string[] {
  const macro = implementationMacroIn(text);
  return [
    ...(macro ? [`#define ${macro}`] : []),
    ...(seemingDefinitions(text).has('main') ? ['#define main its_main'] : []),
    `#include "${relative(folder, path)}"`,
  ];
}

/** No caller of its own could ask for more than the parameter holds. */
function sizeGuard({ roles }: Call): string[] {
  const base = roles.get('size')?.base ?? '';
  if (/16|short/.test(base)) return ['if (size > INT16_MAX) return NULL;'];
  return /32|^(unsigned|(unsigned |u)?int)$/.test(base) ? ['if (size > INT32_MAX) return NULL;'] : [];
}

const define = (head: string, body: readonly string[]): string[] => [
  '',
  `${head} {`,
  ...body.map((line) => `    ${line}`),
  '}',
];

function startLines({ start, handle, pointerTypes }: Sketch): string[] {
  const takes = (role: 'memory' | 'bytes'): boolean => start.some(({ call }) => call.roles.has(role));
  const parameters = takes('memory')
    ? 'void *memory, size_t bytes'
    : takes('bytes')
      ? 'size_t bytes'
      : 'void';
  const mayBeNull = handle && (handle.depth > 0 || pointerTypes.includes(handle.base));
  const body = start.flatMap(({ call, statement }, index) => [
    ...call.questions.map(asQuestion),
    statement,
    ...(mayBeNull && index === 0 ? [failIf(`!${HANDLE_NAME}`)] : []),
  ]);
  return start.length > 0 ? define(`int adapter_init(${parameters})`, [...body, 'return 0;']) : [];
}

function callLines({ isCpp, receiver, allocate, release, resize }: Sketch): string[] {
  const made = (call: Call): string => receiver + textOf(call);
  const giving = (call: Call, ...before: string[]): string[] => [
    ...call.questions.map(asQuestion),
    ...before,
    ...sizeGuard(call),
    isCpp
      ? `try { return (void *)${made(call)}; } catch (...) { return NULL; }`
      : `return (void *)${made(call)};`,
  ];
  const aligns = allocate.roles.has('alignment');
  if (release?.roles.has('size') || release?.roles.has('alignment'))
    return [
      ...define(
        `void *adapter_${aligns ? 'allocate(size_t size, size_t alignment)' : 'malloc(size_t size)'}`,
        giving(allocate),
      ),
      ...define('void adapter_deallocate(void *block, size_t size, size_t alignment)', [
        ...release.questions.map(asQuestion),
        `${made(release)};`,
      ]),
    ];
  const nonzero = 'if (size == 0) size = 1;';
  return [
    ...(aligns
      ? define('void *adapter_memalign(size_t alignment, size_t size)', giving(allocate, nonzero))
      : []),
    ...define(
      'void *adapter_malloc(size_t size)',
      aligns ? ['return adapter_memalign(16, size);'] : giving(allocate, nonzero),
    ),
    ...(release
      ? define('void adapter_free(void *block)', [
          ...release.questions.map(asQuestion),
          `if (block) ${made(release)};`,
        ])
      : ['', '// With no adapter_free, it is taken for an arena that frees no single block.']),
    ...(release && resize
      ? define(
          'void *adapter_realloc(void *block, size_t size)',
          giving(resize, 'if (!block) return adapter_malloc(size);', nonzero),
        )
      : []),
  ];
}

/** Its includes are counted from `folder`. */
export function adapterFrom(sketch: Sketch, folder: string): AdapterText & { questions: string[] } {
  const { isCpp, includes, state, start, allocate, release, options } = sketch;
  const lines = [
    ...preamble(options),
    ...sketch.questions.map(asQuestion),
    ...['stddef', 'stdint'].map((header) => `#include <${header}.h>`),
    '',
    ...[...includes].flatMap(([path, text]) => includeLines(path, text, folder)),
    ...(state.length > 0 ? ['', ...state] : []),
    ...startLines(sketch),
    ...callLines(sketch),
  ];
  const calls = [...start.map(({ call }) => call), allocate, release ?? []].flat();
  const questions = [...sketch.questions, ...calls.flatMap((call) => call.questions)];
  return { ending: isCpp ? 'cpp' : 'c', text: `${lines.join('\n')}\n`, questions };
}
