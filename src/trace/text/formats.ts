import { android } from './android.ts';
import type { TextFormat } from './format.ts';
import { mtrace } from './mtrace.ts';
import { rep } from './rep.ts';
import { valgrind } from './valgrind.ts';

/** A file is read by the first that recognises it. A valgrind log may open with anything, so it goes first. */
export const textFormats: readonly TextFormat[] = [valgrind, android, mtrace, rep];
