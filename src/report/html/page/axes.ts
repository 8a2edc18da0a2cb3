import type { Scale } from 'chart.js';

type Format = (value: number) => string;

/** `2.00 MiB` is right in a table, and noise on an axis. */
const trimmed = (format: Format) => (value: number | string) =>
  format(Number(value)).replace(/(\.\d*[1-9])0+(?!\d)|\.0+(?!\d)/, '$1');

/** Chart.js steps by powers of ten, which suits neither bytes nor percentiles. */
export function axis<Type extends 'linear' | 'logarithmic'>(
  type: Type,
  title: string,
  format: Format,
  ticksIn?: (min: number, max: number) => number[],
) {
  return {
    type,
    title: { display: title !== '', text: title },
    border: { display: false },
    grid: { drawTicks: false },
    ticks: {
      callback: trimmed(format),
      padding: 8,
      maxRotation: 0,
      ...(ticksIn ? {} : { maxTicksLimit: 7 }),
    },
    afterBuildTicks(scale: Scale): void {
      if (!ticksIn) return;
      const within = ticksIn(scale.min, scale.max).filter(
        (value) => value >= scale.min && value <= scale.max,
      );
      scale.ticks = within.map((value) => ({ value }));
    },
  };
}

const range = (from: number, to: number): number[] =>
  Array.from({ length: Math.max(0, Math.min(100, to - from + 1)) }, (_, index) => from + index);

/** Round values for a log axis: the coarsest pattern that gives it at least four. */
export function logTicks(base: 2 | 10): (min: number, max: number) => number[] {
  const patterns =
    base === 2 ? [[1], [1, 1.5], [1, 1.25, 1.5, 1.75]] : [[1], [1, 2, 5], [1, 1.5, 2, 3, 5, 7]];
  const even = [...patterns, range(0, base === 2 ? 15 : 35).map((step) => 1 + step / (base === 2 ? 16 : 4))];
  return (min, max) => {
    const powers = range(
      Math.floor(Math.log(min) / Math.log(base)),
      Math.ceil(Math.log(max) / Math.log(base)),
    );
    const options = even.map((steps) =>
      powers
        .flatMap((power) => steps.map((step) => step * base ** power))
        .filter((v) => v >= min && v <= max),
    );
    return options.find(({ length }) => length >= 4) ?? options.at(-1) ?? [];
  };
}

export function byteTicks(_: number, max: number): number[] {
  const step = 2 ** Math.max(0, Math.ceil(Math.log2(max / 7)));
  return range(0, 7).map((index) => index * step);
}

/** The ends of a log axis that leave a margin around the values. */
export function logBounds(values: readonly number[]): { min?: number; max?: number } {
  if (values.length === 0) return {};
  const [min, max] = [Math.min(...values), Math.max(...values)];
  const margin = Math.max(1.15, (max / min) ** 0.12);
  return { min: min / margin, max: max * margin };
}
