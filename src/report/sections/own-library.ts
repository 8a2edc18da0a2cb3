/** A library that no package provides, as the lines that build it without heapbench. */
import { basename } from 'node:path';
import type { Recommendation } from '../../schema/recommendation.ts';
import type { DocumentBlock } from '../document.ts';

const FOLDER = '/usr/local/lib';

/** `deploy` gives the lines that set the variables, which then name the library where it is installed. */
export function withOwnLibrary(
  recommendation: Recommendation,
  deploy: (deployed: Recommendation) => DocumentBlock[],
): DocumentBlock[] {
  const { ownLibrary: library, environment, libraries = [] } = recommendation;
  if (!library) return deploy(recommendation);
  const name = basename(library.path);
  const source = name.replace(/^lib|\.so$/g, '').concat('.c');
  const LD_PRELOAD = (environment.LD_PRELOAD ?? '').replace(library.path, `${FOLDER}/${name}`);
  const build = `cc -O2 -shared -fPIC -pthread ${source} -o ${name} && sudo install ${name} ${FOLDER}`;
  return [
    {
      kind: 'code',
      title: `Save this as ${source}`,
      language: 'c',
      lines: library.source.trimEnd().split('\n'),
    },
    { kind: 'code', title: 'Build it', language: 'sh', lines: [build] },
    ...deploy({
      ...recommendation,
      environment: { ...environment, LD_PRELOAD },
      libraries: [...libraries, { path: `${FOLDER}/${name}` }],
    }),
  ];
}
