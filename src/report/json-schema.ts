import { z } from 'zod';
import { reportSchema, SCHEMA_VERSION } from '../schema/report.ts';

/** What `schema/report.schema.json` publishes. It describes what a reader accepts, so it allows added fields. */
export function reportJsonSchema(): object {
  const { $schema, ...rest } = z.toJSONSchema(reportSchema, { io: 'input', target: 'draft-7' });
  return {
    $schema,
    title: `heapbench report, version ${SCHEMA_VERSION}`,
    description: 'What --json writes. Later releases may add fields, and will not rename or remove any.',
    ...rest,
  };
}
