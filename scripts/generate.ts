/** Writes the committed files that are made from the code. */
import { join } from 'node:path';
import { reportJsonSchema } from '../src/report/json-schema.ts';
import { writeAtomically } from '../src/support/files.ts';
import { packageRoot } from '../src/support/paths.ts';
import { caseList } from './case-list.ts';

writeAtomically(
  join(packageRoot, 'schema/report.schema.json'),
  `${JSON.stringify(reportJsonSchema(), null, 2)}\n`,
);
writeAtomically(join(packageRoot, 'docs/cases.md'), caseList());
