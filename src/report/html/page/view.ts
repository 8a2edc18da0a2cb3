import type { PageData, Series } from './model.ts';

const SHAPES = ['circle', 'rect', 'triangle', 'rectRot'] as const;

/** A colour of the theme in force, by its name in the style sheet. */
export const themed = (name: string): string =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** The data, and what the reader has chosen to see of it. */
export class View {
  readonly data: PageData;
  readonly hidden = new Set<number>();
  /** The allocator that the reader points at, which the others fade behind. */
  focus: number | undefined;

  constructor(data: PageData) {
    this.data = data;
  }

  shown<T extends Series>(series: readonly T[]): T[] {
    return series.filter(({ allocator }) => !this.hidden.has(allocator));
  }

  colour({ allocator }: Series): string {
    const faded = this.focus !== undefined && this.focus !== allocator && !this.hidden.has(this.focus);
    return faded ? themed('line') : (this.data.allocators[allocator]?.colour ?? themed('dim'));
  }

  /** Tells allocators apart for those who can't tell their colours apart. */
  shape({ allocator }: Series): (typeof SHAPES)[number] {
    return SHAPES[allocator % SHAPES.length] ?? 'circle';
  }

  label({ allocator, caveat }: Series): string {
    const name = shorten(this.data.allocators[allocator]?.label ?? '', 30);
    return caveat ? `${name} (${caveat})` : name;
  }
}

/** Keeps both ends, where names that share a stem differ. */
export function shorten(text: string, most: number): string {
  const letters = [...text];
  if (letters.length <= most) return text;
  return `${letters.slice(0, most / 2).join('')}…${letters.slice(1 - most / 2).join('')}`;
}
