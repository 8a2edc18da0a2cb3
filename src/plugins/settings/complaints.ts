import { printable } from '../../support/text.ts';

/** What allocators print about a setting that they then go on without. Most say nothing at all. */
const COMPLAINTS = [
  /<jemalloc>: (?:Invalid conf|Malformed conf|Conf string ends|Out-of-range conf).*/g,
  /Scudo WARNING: found \d+ unrecognized flag\(s\):(?:\n {4}\S+)*/g,
  /(?:Scudo )?invalid value for \w+ option.*/g,
  // It warns of an older name too, but honours it.
  /mimalloc: warning: (?:thread \w+: )?environment option \S+ has an invalid value.*/g,
  /WARNING: ld\.so: invalid GLIBC_TUNABLES.*/g,
];

/** The distinct complaints in what a process printed. */
export function rejectedSettingsIn(output: string): string[] {
  return [...new Set(COMPLAINTS.flatMap((complaint) => output.match(complaint) ?? []).map(printable))];
}
