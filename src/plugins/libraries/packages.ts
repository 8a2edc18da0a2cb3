/** Which package a library came from. Names change between releases, so the system is asked. */
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, realpathSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { z } from 'zod';
import type { LibraryPackage } from '../../schema/library-package.ts';

const TIMEOUT_MS = 10_000;

/** Each prints the owner's name first, and fails if there is none. */
const QUERIES = [
  // It takes a pattern.
  { manager: 'apt', ask: (path) => ['dpkg-query', '-S', path.replace(/[*?[\\]/g, '\\$&')] },
  { manager: 'dnf', ask: (path) => ['rpm', '-qf', '--queryformat', '%{NAME}\\n', path] },
  { manager: 'pacman', ask: (path) => ['pacman', '-Qqo', path] },
] as const satisfies readonly { manager: LibraryPackage['manager']; ask(path: string): string[] }[];

const condaRecordSchema = z.object({
  name: z.string(),
  version: z.string(),
  channel: z.string(),
  files: z.array(z.string()),
});

/** Nothing if a file is missing, or is not what it should be. */
function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** A channel may be given as a URL, with a token before its name and a platform after it. */
const channelName = (channel: string): string => basename(channel.replace(/\/(linux-\w+|noarch)\/?$/, ''));

function condaPackageOf(path: string, prefix = dirname(path)): LibraryPackage | undefined {
  const folder = join(prefix, 'conda-meta');
  for (const file of attempt(() => readdirSync(folder)) ?? []) {
    const record = attempt(() =>
      condaRecordSchema.parse(JSON.parse(readFileSync(join(folder, file), 'utf8'))),
    );
    if (!record?.files.includes(relative(prefix, path))) continue;
    const { name, version, channel } = record;
    return { manager: 'conda', name, version, channel: channelName(channel), prefix };
  }
  return prefix === dirname(prefix) ? undefined : condaPackageOf(path, dirname(prefix));
}

function systemPackageOf(path: string): LibraryPackage | undefined {
  for (const { manager, ask } of QUERIES) {
    const [command = '', ...args] = ask(path);
    const env = { ...process.env, LC_ALL: 'C' };
    const { status, stdout } = spawnSync(command, args, { encoding: 'utf8', env, timeout: TIMEOUT_MS });
    // dpkg's lines about diversions have a space after their first word.
    const name = status === 0 ? /^(\w[\w.+@-]*)(?:[:,]|$)/m.exec(stdout)?.[1] : undefined;
    if (name) return { manager, name };
  }
  return undefined;
}

/** The package that puts a file at this path. A link that somebody made to a package's file has none. */
export function packageOf(path: string): LibraryPackage | undefined {
  const resolved = join(attempt(() => realpathSync(dirname(path))) ?? dirname(path), basename(path));
  // Where /lib is a link to /usr/lib, a package may list its file under either.
  const merged = resolved.replace(/^\/usr(?=\/lib)/, '');
  const isSameFolder = attempt(() => realpathSync(dirname(merged))) === dirname(resolved);
  let found = condaPackageOf(resolved);
  for (const spelling of new Set([resolved, isSameFolder ? merged : resolved]))
    found ??= systemPackageOf(spelling);
  return found;
}
