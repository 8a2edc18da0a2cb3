/** Builds a Rust adapter and its crate into one object. */
import { writeFileSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { cached } from '../../../native/cache.ts';
import { compile } from '../../../native/compiler.ts';
import { BuildError } from '../../../native/diagnostics.ts';
import { type Elf, readElf } from '../../../native/elf.ts';
import type { Parameter, Signatures } from '../../../native/signatures.ts';
import { makeFolder } from '../../../support/files.ts';
import { hashOf } from '../../../support/hash.ts';
import { notices } from '../../../support/notices.ts';
import { runTool } from '../../../support/processes.ts';
import { NotBuilt } from '../../build/refusals.ts';
import type { Unit } from '../../build/unit.ts';
import { ADAPTER_PREFIX } from '../../hosting/names.ts';
import { BUILD_TIMEOUT_MS } from '../../project/build.ts';
import { snapshotOf } from '../../project/copy.ts';
import { ADAPTER_NAME } from '../../sources/source-set.ts';
import { type Crate, crateAt } from './crate.ts';

/** What an adapter calls the crate, whatever its own name. */
export const CRATE_NAME = 'its_crate';

const VOID = { kind: 'void', spelling: 'void', bytes: 0 } as const;
const MEMORY: Parameter = { kind: 'pointer', spelling: 'void *', bytes: 8, pointee: VOID, name: 'memory' };
const BYTES: Parameter = { kind: 'integer', spelling: 'size_t', bytes: 8, name: 'bytes' };

/** Only `adapter_init` has a choice of parameters. */
function signaturesIn(adapter: string): Signatures {
  const [, list] = /\bfn adapter_init\s*\(([^)]*)\)/.exec(adapter) ?? [];
  const count = list?.match(/\w\s*:(?!:)/g)?.length ?? 0;
  return list === undefined
    ? {}
    : { adapter_init: { result: VOID, parameters: [MEMORY, BYTES].slice(2 - count) } };
}

/** Gives the copy's folder, in which Cargo also keeps what it has built, and the crate's place in that. */
async function copyOf(
  what: string,
  { name, folder, usage }: Crate,
): Promise<{ home: string; place: string; hash: string }> {
  const snapshot = folder ? snapshotOf(what) : undefined;
  const hash = snapshot?.hash ?? hashOf([usage]);
  const home = await cached(`crate-${name}`, [hash], async (draft) => {
    notices.emit('notice', `Building ${what} with Cargo, in a copy. It is kept for the next run.`);
    if (snapshot) return snapshot.copyTo(join(draft, 'copy'));
    makeFolder(join(draft, 'copy/src'));
    writeFileSync(join(draft, 'copy/src/lib.rs'), usage);
    writeFileSync(
      join(draft, 'copy/Cargo.toml'),
      `[package]\nname = "${name}"\nversion = "0.0.0"\nedition = "2021"\n`,
    );
  });
  return { home, place: join(home, 'copy', folder ? relative(resolve(what), folder) : ''), hash };
}

/** Whole-program optimisation inlines the allocator into the adapter, as it would be into a Rust program. */
const manifestFor = (name: string, dependency: object): string => `[package]
name = "${name}"
version = "0.0.0"
edition = "2021"
[lib]
path = "${ADAPTER_NAME}.rs"
crate-type = ["staticlib"]
[dependencies.${CRATE_NAME}]
${Object.entries(dependency)
  .map(([key, value]) => `${key} = ${JSON.stringify(value)}`)
  .join('\n')}
[profile.release]
lto = true
panic = "abort"
debug = 1
[workspace]
`;

export async function buildWithCrate(
  what: string,
  adapter: string,
  features: readonly string[],
): Promise<{ unit: Unit; hash: string }> {
  const crate = crateAt(what);
  const { home, place, hash } = await copyOf(what, crate);
  const { stdout: version } = await runTool(['cargo', '--version']);
  const key = [hash, adapter, ...features, version, process.env.RUSTFLAGS ?? ''];
  const name = `adapter_${hashOf(key).slice(0, 12)}`;
  const folder = await cached('rust', key, async (draft) => {
    writeFileSync(join(draft, `${ADAPTER_NAME}.rs`), adapter);
    writeFileSync(
      join(draft, 'Cargo.toml'),
      manifestFor(name, { package: crate.name, path: place, features }),
    );
    // `Allocator` is not stable yet, and this lets a stable compiler build it.
    const env = { RUSTC_BOOTSTRAP: '1', ...process.env, CARGO_TERM_COLOR: 'never' };
    const command = ['cargo', 'build', '--release', '--quiet', '--target-dir', join(home, 'target')];
    const { ok, stderr } = await runTool(command, { cwd: draft, env, timeoutMs: BUILD_TIMEOUT_MS });
    if (!ok && stderr.includes(`${ADAPTER_NAME}.rs`)) throw new BuildError(`the adapter for ${what}`, stderr);
    if (!ok)
      throw new NotBuilt(
        new BuildError(what, stderr.replaceAll(join(home, 'copy'), what)).message,
        crate.root,
      );
    const roots = [...adapter.matchAll(new RegExp(`\\bfn (${ADAPTER_PREFIX}\\w+)`, 'g'))].map(
      ([, one]) => `-Wl,-u,${one}`,
    );
    const archive = join(home, 'target/release', `lib${name}.a`);
    await compile('c', ['-r', '-nostdlib', ...roots, archive, '-o', join(draft, 'unit.o')], what);
  });
  const object = join(folder, 'unit.o');
  const unit = {
    source: object,
    object,
    flags: [],
    elf: readElf(object) as Elf,
    signatures: signaturesIn(adapter),
  };
  return { unit, hash: hashOf([hash, adapter]) };
}
