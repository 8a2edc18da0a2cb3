import { spawnSync } from 'node:child_process';
import { chmodSync, rmSync } from 'node:fs';
import { buildSync } from 'esbuild';

rmSync('dist', { recursive: true, force: true });

// The HTML report inlines these. Chart.js goes into the bundle with its licence notice, and is not installed.
buildSync({
  entryPoints: ['src/report/html/page/main.ts', 'src/report/html/page/style.css'],
  outdir: 'dist/page',
  bundle: true,
  minify: true,
  target: 'es2022',
  logLevel: 'warning',
});

const tsc = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.build.json'], {
  stdio: 'inherit',
});
if (tsc.status !== 0) process.exit(1);
chmodSync('dist/src/cli/main.js', 0o755);
