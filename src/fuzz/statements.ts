/** A script's tape as C statements, for the helpers in `c/`. */
import { isCall, type Script, wayOf } from '../driver/search/script.ts';
import type { Call } from '../schema/script.ts';
import { isCall as isCallOp, kindAt, OP, type Tape, TURN_BITS, type Way } from '../tape/format.ts';

export interface Statements {
  /** Of each thread. */
  readonly bodies: readonly string[][];
  /** They free what is left. */
  readonly cleanup: readonly string[];
  /** Of the C++ operators that they call. */
  readonly declarations: readonly string[];
  readonly holds: number;
}

/** C can call an operator by its name under the Itanium C++ ABI. Gives the declaration and the call. */
function operatorOf(way: Way, { alignment }: Call): [string, string] {
  const [isNew, isArray, isSized] = [way.startsWith('new'), way.endsWith('[]'), way.startsWith('sized')];
  const name = `${way.replace(' ', '_').replace('[]', '_array')}${alignment ? '_aligned' : ''}_operator`;
  const symbol = `_Z${isNew ? (isArray ? 'nam' : 'nwm') : isArray ? 'daPv' : 'dlPv'}${isSized ? 'm' : ''}${alignment ? 'St11align_val_t' : ''}`;
  const values = [
    ...(isNew ? ['size'] : ['block.address']),
    ...(isSized ? ['block.size'] : []),
    ...(alignment ? [alignment] : []),
  ];
  const types = values.map((value) => (value === 'block.address' ? 'void *' : 'size_t'));
  return [
    `void ${isNew ? '*' : ''}${name}(${types.join(', ')}) __asm__("${symbol}");`,
    `${name}(${values.join(', ')})`,
  ];
}

function callStatement(call: Call, origin: Call | undefined, declarations: Set<string>): string {
  const { kind, block, size, alignment } = call;
  const way = wayOf(call, origin);
  if (way === 'plain') {
    if (kind === 'free') return `checked_free(${block});`;
    return kind === 'aligned'
      ? `checked_memalign(${block}, ${alignment}, ${size});`
      : `checked_${kind}(${block}, ${size});`;
  }
  const inC: Partial<Record<Way, string>> = {
    posix_memalign: `by_posix_memalign(${alignment}, size)`,
    aligned_alloc: `ALIGNED_ALLOC(${alignment}, size)`,
    free_sized: 'FREE_SIZED(block.address, block.size)',
    free_aligned_sized: 'FREE_ALIGNED_SIZED(block.address, block.alignment, block.size)',
  };
  const [declaration, text] = inC[way]
    ? [undefined, inC[way]]
    : operatorOf(way, kind === 'free' ? (origin ?? call) : call);
  if (declaration) declarations.add(declaration);
  return kind === 'free'
    ? `GIVE_BACK(${block}, ${text});`
    : `TAKE(${block}, ${size}, ${alignment}, ${declaration ? 0 : 1}, ${text});`;
}

export function statementsOf(script: Script, { streams }: Tape): Statements {
  const declarations = new Set<string>();
  const live = new Map<number, Call>();
  const calls = streams.map((): string[] => []);
  for (const call of script.filter(isCall)) {
    calls[call.thread]?.push(callStatement(call, live.get(call.block), declarations));
    if (call.kind === 'free') live.delete(call.block);
    else live.set(call.block, call);
  }
  let holds = 0;
  const bodies = streams.map((stream, thread) => {
    let made = 0;
    const statement = (position: number): string | undefined => {
      const kind = kindAt(stream, position);
      const [target, argument = 0] = [(stream[2 * position] ?? 0) >>> 8, stream[2 * position + 1]];
      if (isCallOp(kind)) return calls[thread]?.[made++];
      if (kind === OP.hold)
        return kindAt(stream, position - 1) === OP.hold
          ? undefined
          : `hold_next_call(${holds++}, ${target});`;
      const others: Record<number, string> = {
        [OP.post]: `pass_point(${thread}, ${argument});`,
        [OP.wait]: `await_point(${target}, ${argument});`,
        [OP.spawn]: `start_thread(${target}, thread_${target});`,
        [OP.join]: `join_thread(${target});`,
        [OP.turn]: `take_turn(${thread}, ${target}, ${argument >>> TURN_BITS}, ${argument % 2 ** TURN_BITS});`,
        [OP.seat]: target === 0 ? 'begin_turns();' : `reserve_seat(${target});`,
        [OP.leave]: 'leave_turns();',
        [OP.pause]: `pass_milliseconds(${argument});`,
        [OP.fork]: `fork_and_allocate(${argument});`,
        [OP.refuse]: `refuse_system_call(${argument});`,
        [OP.overfill]: 'may_refuse = 1;',
        [OP.vary]: 'size_round++;',
        [OP.attempt]: `attempt_malloc(${target === 64 ? '(size_t)0' : `((size_t)1 << ${target})`} + (${argument | 0}));`,
      };
      return others[kind];
    };
    return Array.from({ length: stream.length / 2 }, (_, position) => statement(position) ?? []).flat();
  });
  const cleanup = [...live.keys()].map((block) =>
    callStatement({ kind: 'free', thread: 0, block, size: 0, alignment: 0 }, live.get(block), declarations),
  );
  return { bodies, cleanup, declarations: [...declarations], holds };
}
