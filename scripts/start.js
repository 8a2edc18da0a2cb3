// `npm start` runs a comparison that ends on one table; `npm start -- ARGS` is `heapbench ARGS`.
// The cases are from all five suites, and the workloads are ones that even the slowest design finishes.
const CASES = [
  'basics',
  'size-boundaries',
  'random-large',
  'swiss-cheese-large',
  'git-log',
  'double-free-*',
  'overflow-short-*',
];

// npm runs scripts in the package's folder, but paths are the user's.
process.chdir(process.env.INIT_CWD ?? '.');
if (process.argv.length === 2) process.argv.push('run', '--brief', ...CASES.flatMap((id) => ['-c', id]));
await import('../dist/src/cli/main.js');
