import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { privateTempFolder } from '../native/cache.ts';

/** Lends `use` a folder, which goes even if a signal ends the process meanwhile. */
export async function withScratchFolder<T>(
  use: (folder: string) => Promise<T>,
  within = privateTempFolder(),
): Promise<T> {
  const folder = mkdtempSync(join(within, 'heapbench-exec-'));
  const remove = (): void => rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  process.once('exit', remove);
  try {
    return await use(folder);
  } finally {
    process.off('exit', remove);
    remove();
  }
}
