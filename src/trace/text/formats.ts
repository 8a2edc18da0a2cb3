import type { TextFormat } from './format.ts';
import { rep } from './rep.ts';

/** A file is read by the first of these that recognises it. */
export const textFormats: readonly TextFormat[] = [rep];
