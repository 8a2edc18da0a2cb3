// Made-up text for the recipes' inputs.
import type { Random } from '../../src/support/random.ts';

const SYLLABLES = 'al ber co den e fi gra in lo men or qui ra st tu'.split(' ');

export const times = (count: number, make: (index: number) => string, separator = '\n'): string =>
  Array.from({ length: count }, (_, index) => make(index)).join(separator);

export const word = (random: Random): string => times(random.int(1, 4), () => random.pick(SYLLABLES), '');

export const words = (random: Random, count: number): string => times(count, () => word(random), ' ');
