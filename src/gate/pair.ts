import { settleAll } from '../driver/settle.ts';

export const SIDES = ['base', 'head'] as const;
export type Side = (typeof SIDES)[number];
export type Pair<T> = Readonly<Record<Side, T>>;

export const pairOf = <T>(make: (side: Side) => T): Pair<T> => ({ base: make('base'), head: make('head') });

export const opposite = (side: Side): Side => (side === 'base' ? 'head' : 'base');

/** Starts both sides at once, `first` just before the other. */
export async function together<T>(make: (side: Side) => Promise<T>, first: Side = 'base'): Promise<Pair<T>> {
  const [leading, trailing] = await settleAll([make(first), make(opposite(first))]);
  return pairOf((side) => (side === first ? leading : trailing) as T);
}

/** Finishes `first` before it starts the other side. */
export async function inTurn<T>(make: (side: Side) => Promise<T>, first: Side): Promise<Pair<T>> {
  const leading = await make(first);
  const trailing = await make(opposite(first));
  return pairOf((side) => (side === first ? leading : trailing));
}
