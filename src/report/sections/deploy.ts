/** Variables as the lines that set them, each in its own language's quoting. */
import { basename } from 'node:path';
import type { DeployedLibrary, LibraryPackage } from '../../schema/library-package.ts';
import type { Recommendation } from '../../schema/recommendation.ts';
import { printable, shellCommand, shellQuote } from '../../support/text.ts';
import { type DocumentBlock, footnote } from '../document.ts';

const inDockerfile = (value: string): string => `"${value.replace(/["\\$]/g, '\\$&')}"`;
const inUnit = (assignment: string): string =>
  `"${assignment.replace(/["\\]/g, '\\$&').replaceAll('%', '%%')}"`;

function installCommand(source: LibraryPackage): string {
  const name = shellQuote(source.name);
  switch (source.manager) {
    case 'apt':
      return `apt-get update && apt-get install -y --no-install-recommends ${name}`;
    case 'dnf':
      return `dnf install -y ${name}`;
    case 'pacman':
      return `pacman -Syu --noconfirm ${name}`;
    case 'conda': {
      const { prefix, channel, version } = source;
      return shellCommand([
        'micromamba',
        'create',
        '-y',
        '-p',
        prefix,
        '-c',
        channel,
        `${source.name}=${version}`,
      ]);
    }
  }
}

const intoImage = ({ path, package: source }: DeployedLibrary): string =>
  source ? `RUN ${installCommand(source)}` : `COPY ${JSON.stringify([basename(path), path])}`;

/** A preload that is missing costs only a warning, so the program would go on as before. */
function whereFrom(libraries: readonly DeployedLibrary[]): DocumentBlock[] {
  return libraries
    .filter((library) => !library.package)
    .map(({ path }) =>
      footnote(
        `No package is known to provide ${printable(path)}. Keep a copy, beside the Dockerfile for an image: it must be at that path wherever the program runs.`,
      ),
    );
}

/** `command` is already quoted for a shell. */
export function deployBlocks(
  { environment, debianPackage, libraries }: Recommendation,
  command: string,
): DocumentBlock[] {
  const variables = Object.entries(environment);
  if (variables.length === 0) return [];
  // Older reports have only the Debian package.
  const install =
    libraries?.map(intoImage) ??
    (debianPackage ? [`RUN ${installCommand({ manager: 'apt', name: debianPackage })}`] : []);
  return [
    {
      kind: 'code',
      title: 'In a shell',
      language: 'sh',
      lines: [...variables.map(([name, value]) => `${name}=${shellQuote(value)} \\`), command],
    },
    {
      kind: 'code',
      title: 'In a Dockerfile',
      language: 'dockerfile',
      lines: [...install, ...variables.map(([name, value]) => `ENV ${name}=${inDockerfile(value)}`)],
    },
    {
      kind: 'code',
      title: 'In a systemd unit',
      language: 'ini',
      lines: ['[Service]', ...variables.map(([name, value]) => `Environment=${inUnit(`${name}=${value}`)}`)],
    },
    ...whereFrom(libraries ?? []),
  ];
}
