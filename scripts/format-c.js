import { execFileSync, spawnSync } from 'node:child_process';

const listing = [
  'ls-files',
  '-z',
  '--cached',
  '--others',
  '--exclude-standard',
  '*.c',
  '*.h',
  '*.cc',
  '*.cpp',
  '*.hpp',
];
const files = execFileSync('git', listing, { encoding: 'utf8' }).split('\0').filter(Boolean);
const mode = process.argv.includes('--check') ? ['--dry-run', '--Werror'] : ['-i'];
const result = spawnSync('clang-format', [...mode, ...files], { stdio: 'inherit' });
if (result.error) console.error('clang-format is needed to lint the C: apt-get install clang-format');
process.exit(result.status ?? 1);
