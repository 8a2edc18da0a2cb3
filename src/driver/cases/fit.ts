import type { Workload } from '../../cases/case.ts';
import { type Contract, waives } from '../../schema/contract.ts';
import { MiB } from '../../support/units.ts';
import { type Fit, footprintOf, roomIn } from '../../tape/fit.ts';
import type { Tape } from '../../tape/format.ts';

export type Room = Pick<Contract, 'heapBytes' | 'waives'>;

/** Of the few blocks that an even sample would leave for a tiny heap, most might be too large for it. */
const LEAST_CALLS_KEPT = 2000;

/** How far an arena that frees nothing is left to grow, if it has no size of its own. */
const GROWING_ARENA_BYTES = 256 * MiB;

/** What all of these contracts allow. */
export function leastRoom(contracts: readonly (Contract | undefined)[]): Room {
  const heaps = contracts.flatMap(
    (contract) => contract?.heapBytes ?? (waives(contract, 'reuse') ? GROWING_ARENA_BYTES : []),
  );
  return {
    heapBytes: heaps.length ? Math.min(...heaps) : undefined,
    waives: (['zero-size', 'reuse'] as const).filter((clause) =>
      contracts.some((one) => waives(one, clause)),
    ),
  };
}

/** How to cut a workload whose whole tape is `tape`, if it must be. */
export function fitFor({ userTrace, checkOnly }: Workload, tape: Tape, room: Room): Fit | undefined {
  const { heapBytes = Number.POSITIVE_INFINITY } = room;
  // A course's traces are made to nearly fill its heap, and to be played as they are.
  const keepsFreed = room.waives.includes('reuse');
  if (!keepsFreed && userTrace && tape.liveBytes.peak <= heapBytes) return undefined;
  const avoidsZero = tape.asksForNothing && room.waives.includes('zero-size');
  const mostBytes = roomIn(heapBytes);
  if (keepsFreed) return { mostBytes, share: 1, avoidsZero, keepsFreed };
  const share = mostBytes / footprintOf(tape.liveBytes.peak, tape.slots);
  if (share >= 1 && !avoidsZero) return undefined;
  // A check is about neighbours, so it keeps every block that there is room for.
  return { mostBytes, share: checkOnly ? 1 : Math.max(share, LEAST_CALLS_KEPT / tape.calls), avoidsZero };
}
