/** An allocator's sources as they were at a git ref. The user's working tree and index are never written to. */
import { existsSync, realpathSync, rmSync, statSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { cached } from '../native/cache.ts';
import { InputError } from '../support/errors.ts';
import { makeFolder } from '../support/files.ts';
import { runTool, type ToolResult } from '../support/processes.ts';
import { printable } from '../support/text.ts';

/** With these, reading a tree into an index of our own leaves nothing in `.git`, and runs no hook. */
const PLAIN_CHECKOUT = [
  'core.splitIndex=false',
  'core.sparseCheckout=false',
  'core.fsmonitor=false',
  'core.hooksPath=/dev/null',
].flatMap((setting) => ['-c', setting]);

function git(folder: string, args: readonly string[], indexFile?: string): Promise<ToolResult> {
  // Inside a git hook these are set, and relative to another folder.
  const { GIT_DIR: _dir, GIT_WORK_TREE: _tree, ...inherited } = process.env;
  return runTool(['git', ...PLAIN_CHECKOUT, ...args], {
    cwd: folder,
    env: { ...inherited, GIT_INDEX_FILE: indexFile },
  });
}

function outputOf({ ok, stdout, stderr }: ToolResult, doing: string): string {
  if (ok) return stdout.replace(/\n$/, '');
  const cause = /ENOENT/.test(stderr)
    ? 'git is not installed'
    : printable(stderr.replace(/^fatal: /, '')).trim();
  throw new InputError(`--base-ref: cannot ${doing}: ${cause}`);
}

async function commitOf(root: string, ref: string): Promise<string> {
  const found = await git(root, ['rev-parse', '--verify', '--quiet', '--end-of-options', `${ref}^{commit}`]);
  if (found.ok) return found.stdout.trim();
  const shallow = (await git(root, ['rev-parse', '--is-shallow-repository'])).stdout.trim() === 'true';
  const hint = shallow
    ? 'This is a shallow clone: fetch that ref, or the whole history (fetch-depth: 0 on GitHub, GIT_DEPTH: 0 on GitLab).'
    : 'Check the name, or run `git fetch` first.';
  throw new InputError(`--base-ref: ${root} has no commit "${printable(ref)}". ${hint}`);
}

/** Unlike `git archive`, this keeps files marked export-ignore, and follows the submodules that are checked out. */
async function checkOut(repository: string, commit: string, folder: string): Promise<void> {
  makeFolder(folder);
  const index = join(folder, '.heapbench-index');
  const run = async (...args: string[]): Promise<string> =>
    outputOf(await git(repository, args, index), `read commit ${commit} of ${repository}`);
  await run('read-tree', commit);
  await run('checkout-index', '--all', `--prefix=${folder}/`);
  const entries = await run('ls-files', '--stage', '-z');
  rmSync(index);
  for (const [, subcommit = '', path = ''] of entries.matchAll(/(?:^|\0)160000 (\w+) 0\t([^\0]+)/g)) {
    if (existsSync(join(repository, path, '.git')))
      await checkOut(join(repository, path), subcommit, join(folder, path));
  }
}

/**
 * Where to find `path` as it was at `ref`. The whole `tree` comes with it, since headers may be anywhere. Callers that
 * will build inside it in different ways name those in `builds`, and get trees of their own.
 */
export async function pathAtRef(
  path: string,
  ref: string,
  builds = '',
): Promise<{ path: string; tree: string; commit: string }> {
  const real = realpathSync(path);
  const folder = statSync(real).isDirectory() ? real : dirname(real);
  const root = outputOf(
    await git(folder, ['rev-parse', '--show-toplevel']),
    `find the repository of ${path}`,
  );
  const commit = await commitOf(root, ref);
  const inRepository = relative(root, real);
  if (!(await git(root, ['rev-parse', '--verify', '--quiet', `${commit}:${inRepository}`])).ok) {
    throw new InputError(
      `--base-ref: ${path} is not in ${ref}: it is new, renamed or a build's output. ` +
        'Give the base yourself, as in `heapbench gate BASE HEAD`, or check it alone with `heapbench run`.',
    );
  }
  // Which submodules are checked out decides what the copy holds.
  const submodules = await git(root, ['submodule', 'status', '--recursive']);
  const tree = await cached('git', [commit, submodules.stdout, builds], (draft) =>
    checkOut(root, commit, draft),
  );
  return { path: join(tree, inRepository), tree, commit };
}
