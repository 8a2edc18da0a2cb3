/** The folders from which a project includes its own headers with `<...>`. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';

const ANGLED_INCLUDE = /^[ \t]*#[ \t]*include[ \t]*<([^>\n]+\.\w+)>/gm;
/** A project's copy of such a header is for systems that lack it. */
const SYSTEM_FOLDER = /^(sys|linux|asm|bits|gnu|arpa|net|netinet|machine)\//;

/** `<pool/list.h>` is counted from above the `pool` that a folder is, or is in. */
function startOf(name: string, folder: string): string | undefined {
  const [first, ...rest] = name.split('/');
  if (rest.length === 0) return folder;
  const end = `${folder}/`.lastIndexOf(`/${first}/`);
  return end > 0 ? folder.slice(0, end) : undefined;
}

export function angledFoldersOf(headerFolders: readonly string[], texts: Iterable<string>): string[] {
  const names = new Set(
    [...texts].flatMap((text) => [...text.matchAll(ANGLED_INCLUDE)].map(([, name = '']) => name)),
  );
  const own = [...names].filter((name) => !SYSTEM_FOLDER.test(name));
  const starts = headerFolders.flatMap((folder) =>
    own.flatMap((name) => {
      const start = startOf(name, folder);
      return start && existsSync(join(start, name)) ? start : [];
    }),
  );
  return [...new Set(starts)];
}
