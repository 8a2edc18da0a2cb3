/** Environment variables as the settings that they hold. */
import { TUNABLES, type Variables } from './catalogue.ts';
import { OPTION_LISTS } from './runtimes.ts';

export interface Setting {
  readonly variable: string;
  /** The variable, or a name within its list. */
  readonly name: string;
  readonly value: string;
  /** As it would be written if it were alone. */
  readonly text: string;
}

const listIn = (variable: string) =>
  OPTION_LISTS.includes(variable)
    ? { between: ' ', equals: '=' }
    : TUNABLES.find(({ list }) => list?.variable === variable)?.list;

export function settingsIn(variables: Variables): Setting[] {
  return Object.entries(variables).flatMap(([variable, content]) => {
    const list = listIn(variable);
    if (!list) return { variable, name: variable, value: content, text: `${variable}=${content}` };
    return content
      .split(list.between)
      .filter(Boolean)
      .map((item) => {
        const [name = '', ...value] = item.split(list.equals);
        return { variable, name, value: value.join(list.equals), text: `${variable}=${item}` };
      });
  });
}

/** Later ones win. A list is added to, since each allocator takes the last mention of a name. */
export function mergeVariables(...all: readonly Variables[]): Record<string, string> {
  const merged: Record<string, string> = {};
  for (const [variable, content] of all.flatMap((variables) => Object.entries(variables))) {
    const [earlier, list] = [merged[variable], listIn(variable)];
    merged[variable] = earlier && list ? earlier + list.between + content : content;
  }
  return merged;
}

/** The inverse of `settingsIn`. */
export const variablesOf = (settings: readonly Omit<Setting, 'text'>[]): Variables =>
  mergeVariables(
    ...settings.map(({ variable, name, value }) => {
      const list = listIn(variable);
      return { [variable]: list ? name + list.equals + value : value };
    }),
  );

/** The same as `mergeVariables`, on top of the lists that the user's shell already sets. */
export function overInherited(variables: Variables): Record<string, string> {
  const inherited = Object.keys(variables).flatMap((name) =>
    process.env[name] ? [[name, process.env[name]]] : [],
  );
  return mergeVariables(Object.fromEntries(inherited), variables);
}
