/** The number that --score finds, with its unit. */
import { InputError } from '../../support/errors.ts';
import { printable } from '../../support/text.ts';
import { GiB, KiB, MiB } from '../../support/units.ts';

export interface Score {
  readonly value: number;
  /** Empty for a plain number. */
  readonly unit: string;
}

type Scales = Readonly<Record<string, number>>;

const COUNT: Scales = { '': 1, k: 1e3, K: 1e3, M: 1e6, G: 1e9 };
const SECONDS: Scales = {
  ...{ ns: 1e-9, nsec: 1e-9, us: 1e-6, µs: 1e-6, μs: 1e-6, usec: 1e-6, ms: 1e-3, msec: 1e-3 },
  ...{ s: 1, sec: 1, secs: 1, second: 1, seconds: 1, min: 60, h: 3600 },
};
const BYTES: Scales = { B: 1, kB: 1e3, KB: KiB, KiB, MB: MiB, MiB, GB: GiB, GiB };

const kindOf = (unit: string): Scales | undefined =>
  [COUNT, SECONDS, BYTES].find((scales) => Object.hasOwn(scales, unit));

const NUMBER = /\d+(?:[.,]\d+)*(?:e[+-]?\d+)?|\.\d+/i;
const CLEAR_NUMBER = /^(\d*|\d{1,3}(,\d{3})+)(\.\d+)?(e[+-]?\d+)?$/i;
/** As in 1m30.5s. An `m` alone may be minutes, thousandths or millions. */
const MINUTES_AND_SECONDS = /^m(\d+(?:\.\d+)?)s/;

/** `after` is what follows the number. A word that is no unit counts as one only if it is joined to the number. */
function quantity(number: string, after: string): Score {
  if (!CLEAR_NUMBER.test(number))
    throw new InputError(`--score found ${number}, whose commas and points are not those of 1,234.5`);
  const value = Number(number.replaceAll(',', ''));
  const [, seconds] = MINUTES_AND_SECONDS.exec(after) ?? [];
  if (seconds) return { value: 60 * value + Number(seconds), unit: 's' };
  const [, gap, word = ''] = /^( ?)(\p{L}+)/u.exec(after) ?? [];
  const unit = gap && !kindOf(word) ? '' : word;
  return kindOf(unit) === COUNT ? { value: value * (COUNT[unit] ?? 1), unit: '' } : { value, unit };
}

function converted({ value, unit }: Score, wanted: string): Score {
  if (unit === wanted) return { value, unit };
  const scales = kindOf(wanted);
  if (scales && scales === kindOf(unit))
    return { value: (value * (scales[unit] ?? 1)) / (scales[wanted] ?? 1), unit: wanted };
  const [now, before] = [unit, wanted].map((one) => (one ? `in "${printable(one)}"` : 'without a unit'));
  throw new InputError(
    `--score found a number ${before} in one run and ${now} in another, and can't compare them. Have the load print one unit.`,
  );
}

/**
 * From the last match, since tools print their progress before their result: its first group, or else all of it. The
 * unit is read even if the pattern stops short of it. The score is given in `unit`, if there is one.
 */
export function scoreIn(output: string, pattern: RegExp, unit?: string): Score | undefined {
  const flags = `${pattern.flags.replace(/[gmd]/g, '')}gmd`;
  const indices = [...output.matchAll(new RegExp(pattern.source, flags))].at(-1)?.indices;
  const [start = 0, end = 0] = indices?.[1] ?? indices?.[0] ?? [];
  const number = NUMBER.exec(output.slice(start, end));
  if (!number) return undefined;
  const found = quantity(number[0], output.slice(start + number.index + number[0].length));
  return found.value > 0 && Number.isFinite(found.value) ? converted(found, unit ?? found.unit) : undefined;
}
