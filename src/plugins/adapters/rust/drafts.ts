/** Adapters for the types of a crate that implement `GlobalAlloc` or `Allocator`. */
import { dirname, relative } from 'node:path';
import type { Draft } from '../drafts.ts';
import { asQuestion, preamble } from '../sketch.ts';
import { CRATE_NAME } from './build.ts';
import { type Crate, crateAt, IMPLEMENTS } from './crate.ts';

type Trait = 'GlobalAlloc' | 'Allocator';

interface Making {
  /** With its generic arguments. */
  readonly type: string;
  readonly value: string;
  /** It can stand in a `static`, where a heap that is inside it takes no room on the stack. */
  readonly isConstant: boolean;
  /** A statement that gives it memory afterwards. */
  readonly start?: string;
  readonly questions?: readonly string[];
}

const FUNCTION = /\bpub\s+(const\s+)?(?:unsafe\s+)?fn\s+(\w+)\s*\(([^)]*)\)\s*(?:->\s*([^{]+))?/g;
const STARTS = /^(init|claim|add_to_heap|add_region|insert_free_block)/;
/** Features that a crate may keep its implementation behind. */
const WANTED_FEATURE: Readonly<Record<Trait, RegExp>> = {
  GlobalAlloc: /^global(_?alloc(ator)?)?$/,
  Allocator: /^(allocator[_-]api|nightly)$/,
};

const layout = 'Layout::from_size_align_unchecked(size, alignment)';
const exported = (head: string, ...body: string[]): string[] => [
  '',
  '#[no_mangle]',
  `pub unsafe extern "C" fn adapter_${head} {`,
  ...body.map((line) => `    ${line}`),
  '}',
];
const orNull = (call: string): string =>
  `${call}.map_or(std::ptr::null_mut(), |block| block.as_ptr().cast())`;
const [ALLOCATE, ZEROED] = ['allocate', 'allocate_zeroed'].map(
  (name) => `${name}(size: usize, alignment: usize) -> *mut u8`,
) as [string, string];
const DEALLOCATE = 'deallocate(block: *mut u8, size: usize, alignment: usize)';
const REALLOCATE = 'reallocate(block: *mut u8, size: usize, alignment: usize, new_size: usize) -> *mut u8';

const CALLS: Readonly<Record<Trait, readonly string[]>> = {
  GlobalAlloc: [
    ...exported(ALLOCATE, `GlobalAlloc::alloc(heap(), ${layout})`),
    ...exported(ZEROED, `GlobalAlloc::alloc_zeroed(heap(), ${layout})`),
    ...exported(REALLOCATE, `GlobalAlloc::realloc(heap(), block, ${layout}, new_size)`),
    ...exported(DEALLOCATE, `GlobalAlloc::dealloc(heap(), block, ${layout})`),
  ],
  Allocator: [
    ...exported(ALLOCATE, orNull(`Allocator::allocate(&heap(), ${layout})`)),
    ...exported(ZEROED, orNull(`Allocator::allocate_zeroed(&heap(), ${layout})`)),
    ...exported(
      REALLOCATE,
      `let (block, old) = (std::ptr::NonNull::new_unchecked(block), ${layout});`,
      'let new = Layout::from_size_align_unchecked(new_size, alignment);',
      'let resize = if new_size < size { Allocator::shrink } else { Allocator::grow };',
      orNull('resize(&heap(), block, old, new)'),
    ),
    ...exported(
      DEALLOCATE,
      `Allocator::deallocate(&heap(), std::ptr::NonNull::new_unchecked(block), ${layout})`,
    ),
  ],
};

/** Nothing if one can't be told. */
function argumentsFor(list: string): string[] | undefined {
  const args = list
    .split(',')
    .filter((parameter) => parameter.includes(':'))
    .map((parameter) => {
      const [, name = '', type = ''] = /(\w+)\s*:\s*(.*?)\s*$/s.exec(parameter) ?? [];
      const address = /end|limit|top/.test(name) ? 'memory.add(bytes)' : 'memory';
      if (type.startsWith('*')) return `${address}.cast()`;
      if (type.startsWith('NonNull')) return `std::ptr::NonNull::new_unchecked(${address}.cast())`;
      if (/^&.*mut\s*\[/.test(type)) return 'std::slice::from_raw_parts_mut(memory.cast(), bytes)';
      if (type !== 'usize' || /block|chunk|count|align|page/.test(name)) return undefined;
      return /start|addr|base|bottom|end|limit|top/.test(name) ? `${address} as usize` : 'bytes';
    });
  return args.every((one) => one !== undefined) ? args : undefined;
}

/** The text from each `impl` of the type itself to the next `impl`. */
const implsOf = (name: string, code: string): string =>
  code
    .split(/^(?=(?:unsafe )?impl\b)/m)
    .filter(
      (part) =>
        new RegExp(`^impl\\s*(<[^{]*?>)?\\s+${name}\\b[^{]*\\{`).test(part) && !/^[^{]*\bfor\b/.test(part),
    )
    .join('\n');

function genericsOf(name: string, code: string): string {
  const [, list = ''] = new RegExp(`\\bstruct\\s+${name}\\s*<([^{(;]*)>`).exec(code) ?? [];
  const args = list
    .split(',')
    .filter((parameter) => parameter.trim() && !parameter.includes('='))
    .map((parameter) =>
      parameter.trim().startsWith("'")
        ? "'static"
        : /ORDER/.test(parameter)
          ? '32'
          : /\bconst\b/.test(parameter)
            ? '{ 64 << 20 }'
            : 'System',
    );
  return args.length > 0 ? `<${args.join(', ')}>` : '';
}

/** First as its own documents make it, and then by each of its constructors. */
function makingsOf(name: string, { usage, sources }: Crate): Making[] {
  const code = [...sources.values()].join('\n');
  const type = name + genericsOf(name, code);
  const shown = [
    ...usage.matchAll(/#\[global_allocator\]\s*(?:pub )?static (?:mut )?\w+\s*:([^=]+)=([^;]+);/g),
  ]
    .map(([, own = '', value = '']) => [own, value].map((text) => text.trim().replace(/\s+/g, ' ')))
    .flatMap(([own = '', value = '']) =>
      own.includes(name) && !own.startsWith('&') ? { type: own, value, isConstant: true } : [],
    );
  const own = [...implsOf(name, code).matchAll(FUNCTION)];
  const made = own.flatMap(([, isConstant, method, list = '', result = '']): Making[] => {
    if (/\bself\b/.test(list) || !new RegExp(`^(Self|${name})\\b`).test(result)) return [];
    const args = argumentsFor(list);
    const asked = `What does ${name}::${method}(${list.trim().replace(/\s+/g, ' ')}) need? The heap is \`memory\`, of \`bytes\` bytes.`;
    return [
      args
        ? {
            type,
            value: `${name}::${method}(${args.join(', ')})`,
            isConstant: Boolean(isConstant) && args.length === 0,
          }
        : {
            type,
            value: `${name}::${method}(todo!("with memory and bytes"))`,
            isConstant: false,
            questions: [asked],
          },
    ];
  });
  const isUnit = new RegExp(`\\bstruct\\s+${name}\\s*;`).test(code);
  const hasDefault = new RegExp(`\\bDefault\\b[^;{]*\\b(for|struct) ${name}\\b`).test(code);
  const plain = [
    ...(isUnit ? [{ type, value: name, isConstant: true }] : []),
    ...(hasDefault ? [{ type, value: 'Default::default()', isConstant: false }] : []),
  ];
  const startsIn = (functions: readonly RegExpExecArray[], receiver: string): string[] =>
    functions.flatMap(([, , method = '', list = '']) => {
      const args = STARTS.test(method) && /\bself\b/.test(list) ? argumentsFor(list) : undefined;
      return args?.length ? `let _ = ${receiver}.${method}(${args.join(', ')});` : [];
    });
  const [start] = [
    ...startsIn(own, '(*place())'),
    ...startsIn([...code.matchAll(FUNCTION)], '(*place()).lock()'),
  ];
  return [...shown.slice(0, 2), ...made, ...plain].flatMap((making) =>
    start && !making.value.includes('memory') ? [{ ...making, start }, making] : making,
  );
}

function textOf(crate: Crate, trait: Trait, modules: readonly string[], making: Making): string {
  const { type, value, isConstant, start, questions = [] } = making;
  const starting = [...(isConstant ? [] : [`place().write(${value});`]), ...(start ? [start] : [])];
  const takesMemory = /\b(memory|bytes)\b/.test(starting.join());
  const features = crate.features.filter((name) => WANTED_FEATURE[trait].test(name));
  const options = [
    'contract=rust',
    ...(takesMemory ? ['heap=64M'] : []),
    ...(features.length ? [`features=${features.join('+')}`] : []),
  ];
  const parameters = /\bmemory\b/.test(starting.join())
    ? 'memory: *mut u8, bytes: usize'
    : takesMemory
      ? 'bytes: usize'
      : '';
  const own = crate.name.replaceAll('-', '_');
  const lines = [
    ...preamble(options),
    ...(trait === 'Allocator' ? ['#![feature(allocator_api)]'] : []),
    '#![allow(unused)]',
    `use std::alloc::{self, ${trait}, Layout, System};`,
    `use ${CRATE_NAME}::{self as ${own}, ${['*', ...modules.map((module) => `${module}::*`)].join(', ')}};`,
    '',
    ...questions.map(asQuestion),
    `type AdapterHeap = ${type};`,
    isConstant
      ? `static mut ADAPTER_HEAP: AdapterHeap = ${value};`
      : 'static mut ADAPTER_HEAP: std::mem::MaybeUninit<AdapterHeap> = std::mem::MaybeUninit::uninit();',
    '',
    'unsafe fn place() -> *mut AdapterHeap {\n    std::ptr::addr_of_mut!(ADAPTER_HEAP).cast()\n}',
    '',
    "unsafe fn heap() -> &'static AdapterHeap {\n    &*place()\n}",
    ...(starting.length > 0 ? exported(`init(${parameters})`, ...starting) : []),
    ...CALLS[trait],
  ];
  return `${lines.join('\n')}\n`;
}

/** The public module that holds a file, if it is one. Otherwise the root must export its type. */
function modulesOf(file: string, { root, sources }: Crate): string[] {
  const parts = relative(dirname(root), file)
    .replace(/(\/mod)?\.rs$/, '')
    .split('/');
  const code = [...sources.values()].join('\n');
  const hidden = parts.findIndex(
    (part) => !new RegExp(`\\bpub mod ${part.replace(/\W/g, '_')}\\b`).test(code),
  );
  const open = hidden < 0 ? parts : parts.slice(0, hidden);
  return open.length > 0 ? [open.join('::')] : [];
}

export function rustDrafts(target: string): Draft[] {
  const crate = crateAt(target);
  const code = [...crate.sources.values()].join('\n');
  const implemented = [...crate.sources]
    .flatMap(([file, text]) =>
      [...text.matchAll(IMPLEMENTS)].map(([, trait, name = '']) => ({ file, trait: trait as Trait, name })),
    )
    .filter(({ name }) => new RegExp(`\\bpub (struct|enum|type) ${name}\\b`).test(code))
    .sort((a, b) => Number(a.trait === 'Allocator') - Number(b.trait === 'Allocator'));
  const drafts = implemented.flatMap(({ file, trait, name }) =>
    makingsOf(name, crate).map((making) => ({
      ending: 'rs' as const,
      text: textOf(crate, trait, modulesOf(file, crate), making),
      summary: `the ${trait} ${making.value}${making.start ? ', which is then given memory' : ''}`,
      file,
      type: name,
      questions: making.questions ?? [],
    })),
  );
  const [{ file, trait, name } = { file: crate.root, trait: 'GlobalAlloc' as const, name: 'ItsAllocator' }] =
    implemented;
  const questions = [
    `Is ${name} the allocator's type, and how is one made? If it needs memory, add adapter_init(memory: *mut u8, bytes: usize).`,
  ];
  const blank = { type: name, value: `${name}::new()`, isConstant: true, questions };
  const text = textOf(crate, trait, modulesOf(file, crate), blank);
  return [...drafts, { ending: 'rs', text, summary: name, file, questions }];
}
