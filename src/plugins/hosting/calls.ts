/** How to call each of an allocator's functions, as their signatures show. One that doesn't fit is never called. */
import { type CType, describeSignature, type Signature, type Signatures } from '../../native/signatures.ts';
import type { FunctionName } from '../../schema/functions.ts';
import { InputError } from '../../support/errors.ts';
import { type NameFamily, type Names, nameIn } from './names.ts';

/** The functions that some code defines. */
export interface Code {
  readonly what: string;
  readonly names: Names;
  readonly signatures: Signatures;
}

export interface Callee {
  readonly name: string;
  readonly symbol: string;
  /** Absent for an alias or assembly, which is taken to be as C has it. */
  readonly signature?: Signature;
}

export interface HostedCall extends Callee {
  readonly takesHandle: boolean;
}

export interface Calls {
  readonly byRole: ReadonlyMap<FunctionName, HostedCall>;
  /** What its functions take first, if they take anything before C's arguments. */
  readonly handle?: CType;
  /** The signatures of optional functions that can't be called. */
  readonly misfits: readonly string[];
}

type Kind = CType['kind'];
export interface Shape {
  /** Whatever a `void` function returns is ignored. */
  readonly result: Kind;
  readonly parameters: readonly Kind[];
}

const [pointer, integer] = ['pointer', 'integer'] as const;
export const SHAPES: Partial<Record<FunctionName, Shape>> = {
  malloc: { result: pointer, parameters: [integer] },
  free: { result: 'void', parameters: [pointer] },
  realloc: { result: pointer, parameters: [pointer, integer] },
  calloc: { result: pointer, parameters: [integer, integer] },
  memalign: { result: pointer, parameters: [integer, integer] },
  aligned_alloc: { result: pointer, parameters: [integer, integer] },
  posix_memalign: { result: integer, parameters: [pointer, integer, integer] },
  usable_size: { result: integer, parameters: [pointer] },
  free_sized: { result: 'void', parameters: [pointer, integer] },
  realloc_array: { result: pointer, parameters: [pointer, integer, integer] },
};

export function calleeOf({ names, signatures }: Code, name: string): Callee | undefined {
  const symbol = names.get(name);
  return symbol === undefined ? undefined : { name, symbol, signature: signatures[symbol] };
}

export const describeCallee = ({ name, signature }: Callee): string =>
  signature ? describeSignature(name, signature) : name;

/** It points at bytes, and not at a structure or at another pointer. */
export const isMemory = ({ pointee }: CType): boolean =>
  pointee?.kind === 'void' || pointee?.kind === 'integer';

export const isSameHandle = (type: CType | undefined, handle: CType | undefined): boolean =>
  type?.pointee !== undefined &&
  type.pointee.kind === handle?.pointee?.kind &&
  type.pointee.structure === handle.pointee.structure;

function fits(role: FunctionName, { result, parameters }: Signature, handle?: CType): boolean {
  const shape = SHAPES[role] as Shape;
  const own = handle ? parameters.slice(1) : parameters;
  // `free(void **)` clears its caller's pointer, and a block is not one.
  const isBlock = (type: CType): boolean => role === 'posix_memalign' || type.pointee?.kind !== 'pointer';
  return (
    (!handle || isSameHandle(parameters[0], handle)) &&
    (shape.result === 'void' ? result.structure === undefined : result.kind === shape.result) &&
    own.length === shape.parameters.length &&
    own.every((type, index) => type.kind === shape.parameters[index] && isBlock(type))
  );
}

export function findCalls(code: Code, family: NameFamily): Calls {
  const calleeFor = (role: FunctionName) => calleeOf(code, nameIn(code.names, family, role) ?? '');
  const first = calleeFor('malloc')?.signature?.parameters[0];
  const handle = first?.kind === 'pointer' ? first : undefined;
  if (handle?.name === 'this')
    throw new InputError(
      `${code.what}: ${nameIn(code.names, family, 'malloc')} needs an object to be made first.`,
    );
  const byRole = new Map<FunctionName, HostedCall>();
  const misfits: string[] = [];
  for (const role of family.spellings.keys()) {
    const callee = calleeFor(role);
    if (!callee) continue;
    const { signature } = callee;
    const [only, more] = signature?.parameters ?? [];
    // It drops the whole arena, and takes no block.
    if (role === 'free' && !more && only?.pointee?.structure && isSameHandle(only, handle)) continue;
    const takesHandle = Boolean(handle && signature && fits(role, signature, handle));
    if (takesHandle || (signature ? fits(role, signature) : !handle))
      byRole.set(role, { ...callee, takesHandle });
    else if (role !== 'malloc' && role !== 'free') misfits.push(describeCallee(callee));
    else throw new InputError(`${code.what}: heapbench can't tell how to call ${describeCallee(callee)}.`);
  }
  return { byRole, handle, misfits };
}
