import { symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { errorCode } from '../support/errors.ts';
import { hashOf } from '../support/hash.ts';
import { privateTempFolder } from './cache.ts';

/** The variables that preload a library, given by absolute path, in front of `existing` preloads. */
export function preloadEnvironment(library: string, existing = ''): Record<string, string> {
  const before = (path: string): string => `${path} ${existing}`.trim();
  if (!/[\s:$]/.test(library)) return { LD_PRELOAD: before(library) };

  // LD_PRELOAD splits on spaces and colons and has no quoting, so go through a link.
  const link = join(privateTempFolder(), `preload-${hashOf([library]).slice(0, 24)}.so`);
  try {
    symlinkSync(library, link);
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw error;
  }
  // Through the link, $ORIGIN no longer finds the library's neighbours.
  const searchPath = [process.env.LD_LIBRARY_PATH, dirname(library)].filter(Boolean).join(':');
  return { LD_PRELOAD: before(link), LD_LIBRARY_PATH: searchPath };
}

/** The same for several libraries, in order, or for none. */
export function preloadAll(libraries: readonly string[]): Record<string, string> {
  return libraries.reduceRight<Record<string, string>>(
    (later, library) => Object.assign(later, preloadEnvironment(library, later.LD_PRELOAD)),
    {},
  );
}

/** AddressSanitizer refuses to start behind another preload without this. */
export const behindPreload = (): Record<string, string> => ({
  ASAN_OPTIONS: ['verify_asan_link_order=0', process.env.ASAN_OPTIONS].filter(Boolean).join(':'),
});
