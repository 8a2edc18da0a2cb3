// Records the shipped traces again: npm run traces [-- NAME...]
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { InputError } from '../../src/support/errors.ts';
import { packageRoot } from '../../src/support/paths.ts';
import { runTool } from '../../src/support/processes.ts';
import { shellCommand } from '../../src/support/text.ts';
import { formatBytes, plural } from '../../src/support/units.ts';
import { convertLog } from '../../src/trace/record/convert.ts';
import { withRecorder } from '../../src/trace/record/recorder.ts';
import { describeRepairs } from '../../src/trace/repairs.ts';
import type { Trace } from '../../src/trace/trace.ts';
import { writeHbt } from '../../src/trace/write.ts';
import { clangFormatSource } from './clang-format/recipe.ts';
import { firefoxPageLoad } from './firefox/recipe.ts';
import { gccCompile } from './gcc/recipe.ts';
import { gitLog } from './git/recipe.ts';
import { imagemagickThumbnails } from './imagemagick/recipe.ts';
import { perlLogReport } from './perl/recipe.ts';
import { pythonIndex } from './python/recipe.ts';
import type { Recipe } from './recipe.ts';
import { redisYcsb } from './redis/recipe.ts';
import { rocksdbReadWrite } from './rocksdb/recipe.ts';
import { sqliteTpcc } from './sqlite/recipe.ts';
import { xsltprocCatalogue } from './xsltproc/recipe.ts';

const RECIPES = [
  redisYcsb,
  sqliteTpcc,
  firefoxPageLoad,
  gccCompile,
  pythonIndex,
  perlLogReport,
  xsltprocCatalogue,
  imagemagickThumbnails,
  gitLog,
  clangFormatSource,
  rocksdbReadWrite,
];
const MIN_CALLS = 30_000;

/** Asked of the package, since not every program can say. */
async function versionOf({ program, debianPackage = program }: Recipe): Promise<string> {
  const { stdout } = await runTool(['dpkg-query', '-Wf', `\${db:Status-Status} \${Version}`, debianPackage]);
  const version = /^installed (?:\d+:)?(\d+\.\d[\w.]*)/.exec(stdout)?.[1];
  if (!version)
    throw new InputError(`${program} is not installed. On Debian: apt-get install ${debianPackage}`);
  return version;
}

async function make(recipe: Recipe, folder: string): Promise<Trace> {
  const { name, program, description, run } = recipe;
  const version = await versionOf(recipe);
  return withRecorder(async (recorder) => {
    const { log, command } = await run(recorder, folder);
    if (!log) throw new InputError(`${name}: the process to record was not seen`);
    const { trace, cut } = convertLog(log);
    if (cut ?? log.stopped)
      throw new InputError(`${name}: the recording stopped early: ${cut ?? log.stopped}`);
    if (trace.calls < MIN_CALLS) throw new InputError(`${name}: only ${plural(trace.calls, 'call')}`);
    // How long it ran tells of the machine that recorded it, and would mislead an estimate on any other.
    const { time: _, ...origin } = trace.origin;
    return {
      ...trace,
      origin: { ...origin, program, version, command: shellCommand(command), description },
    };
  });
}

async function ship(recipe: Recipe): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'heapbench-trace-'));
  try {
    const trace = await make(recipe, folder);
    writeHbt(join(packageRoot, 'traces', `${recipe.name}.hbt`), trace, { smallest: true });
    const facts = [
      plural(trace.calls, 'call'),
      plural(trace.threads, 'thread'),
      `${formatBytes(trace.peakLiveBytes)} live at the peak`,
    ];
    console.log(`traces/${recipe.name}.hbt: ${[...facts, ...describeRepairs(trace.repairs)].join(', ')}`);
  } finally {
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}

function recipeNamed(name: string): Recipe {
  const recipe = RECIPES.find((other) => other.name === name);
  if (recipe) return recipe;
  throw new InputError(
    `no trace is called ${name}. Choose from: ${RECIPES.map((other) => other.name).join(', ')}`,
  );
}

try {
  const names = process.argv.slice(2);
  for (const recipe of names.length > 0 ? names.map(recipeNamed) : RECIPES) await ship(recipe);
} catch (error) {
  if (!(error instanceof InputError)) throw error;
  console.error(error.message);
  process.exitCode = 2;
}
