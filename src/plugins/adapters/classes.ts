/** Sketches for an allocator that is a C++ class. */
import { type Call, callOf, HANDLE_NAME, isInteger, textOf } from './arguments.ts';
import type { Declared, DeclaredClass, Parameter } from './declarations.ts';
import type { FunctionSketch } from './functions.ts';
import { likeFirst, partnersOf, seemsToAllocate } from './roles.ts';

export interface ClassSketch extends FunctionSketch {
  readonly owner: DeclaredClass;
  /** The language says how a block is freed, and that any may be. */
  readonly isFreeStandard: boolean;
  /** The same, with the `release` that this one leaves out. */
  readonly withFree?: ClassSketch;
}

const HEAP = { option: 'heap=64M', inTemplate: '64 << 20' };
const STARTS = /^(init(iali[sz]e)?|set_?up)$/i;
const MOST_CONSTRUCTORS = 3;

const size = (name: string): Parameter => ({ base: 'size_t', depth: 0, name, hasDefault: false });
const member = (name: string, parameters: Parameter[], file = ''): Declared => ({
  name,
  result: { base: 'void', depth: 1 },
  parameters,
  file,
  isStatic: false,
  isPublic: true,
});

/** What every `std::pmr::memory_resource` inherits. */
const RESOURCE = [
  member('allocate', [size('size'), size('alignment')]),
  member('deallocate', [{ ...size('block'), base: 'void', depth: 1 }, size('size'), size('alignment')]),
];

const isResource = ({ bases, members }: DeclaredClass): boolean =>
  /memory_resource/.test(bases) || members.some(({ name }) => name === 'do_allocate');

/** The class with its template's arguments. An allocator for a container becomes one of bytes. */
function typeOf({ name, template }: DeclaredClass): { type: string; questions: string[] } {
  const questions: string[] = [];
  const needed = template?.filter(({ hasDefault }) => !hasDefault);
  const args = needed?.map((parameter) => {
    if (!isInteger(parameter) && /^(T|_?Tp?|Type|value_?type)$/i.test(parameter.name)) return 'unsigned char';
    if (
      isInteger(parameter) &&
      /^(N|(heap|pool|arena|buffer|total|max)?_?(size|bytes|capacity))$/i.test(parameter.name)
    )
      return HEAP.inTemplate;
    questions.push(`What does the template ${name} need for \`${parameter.name}\`?`);
    return '0';
  });
  return { type: args ? `${name}<${args.join(', ')}>` : name, questions };
}

/** Those that can be given memory first, since a default one may have none. */
function constructorsOf({ name, members, file }: DeclaredClass): Call[] {
  const own = name.split('::').at(-1) ?? '';
  const declared = members.filter((one) => one.name === own);
  const usable = declared.filter(
    ({ isPublic, parameters }) => isPublic && !parameters.some(({ base }) => base.replace(/<.*/, '') === own),
  );
  return (declared.length > 0 ? usable : [member(own, [], file)])
    .map((callee) => callOf(callee, 'start'))
    .sort(
      (a, b) =>
        a.questions.length - b.questions.length ||
        Number(b.roles.has('memory')) - Number(a.roles.has('memory')),
    )
    .slice(0, MOST_CONSTRUCTORS);
}

function sketchesFor(owner: DeclaredClass): ClassSketch[] {
  const members = isResource(owner) ? RESOURCE : owner.members.filter(({ isPublic }) => isPublic);
  const calls = members.filter(seemsToAllocate).map((callee) => callOf(callee, 'allocate'));
  const [allocate] = likeFirst(
    '',
    calls.filter(({ roles }) => roles.has('size')).sort((a, b) => b.roles.size - a.roles.size),
  );
  if (!allocate) return [];
  const { type, questions } = typeOf(owner);
  const starter = owner.members.find(({ name, isPublic }) => isPublic && STARTS.test(name));
  const starting = starter && callOf(starter, 'start');
  const contract = isResource(owner) ? 'pmr' : 'class';
  return constructorsOf(owner).map((made) => {
    const start = [
      { call: made, statement: `${HANDLE_NAME} = new ${type}(${made.args.join(', ')});` },
      ...(starting ? [{ call: starting, statement: `${HANDLE_NAME}->${textOf(starting)};` }] : []),
    ];
    const isSized = start.some(({ call }) => call.roles.has('bytes') || call.roles.has('memory'));
    return {
      owner,
      isFreeStandard: isResource(owner),
      state: [`static ${type} *${HANDLE_NAME};`],
      start,
      receiver: `${HANDLE_NAME}->`,
      allocate,
      ...partnersOf(allocate, members),
      options: [`contract=${contract}`, ...(isSized ? [HEAP.option] : [])],
      questions,
    };
  });
}

/** A stack of blocks, or a class whose `free` only objects, may still serve as an arena. */
export function classSketches(classes: readonly DeclaredClass[]): ClassSketch[] {
  const sketches = classes
    .filter(({ members }) => !members.some(({ isPure }) => isPure))
    .flatMap(sketchesFor);
  const freeing = sketches.filter(({ release }) => release);
  return [
    ...freeing,
    ...sketches.map((sketch) => ({ ...sketch, release: undefined, withFree: sketch.release && sketch })),
  ];
}
