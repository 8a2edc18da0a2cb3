import type { Command } from 'commander';
import { registerBuild } from './build.ts';
import { registerDoctor } from './doctor.ts';
import { registerExec } from './exec.ts';
import { registerFuzz } from './fuzz.ts';
import { registerGate } from './gate.ts';
import { registerInit } from './init.ts';
import { registerList } from './list.ts';
import { registerRecord } from './record.ts';
import { registerReport } from './report.ts';
import { registerRun } from './run.ts';
import { registerTrace } from './trace.ts';

/** Each command adds itself to the program, in the order that `--help` shows. */
export const commands: readonly ((program: Command) => void)[] = [
  registerRun,
  registerGate,
  registerFuzz,
  registerExec,
  registerBuild,
  registerRecord,
  registerTrace,
  registerReport,
  registerList,
  registerInit,
  registerDoctor,
];
