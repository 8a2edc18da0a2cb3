import type { Random } from '../../../src/support/random.ts';
import { formatCount } from '../../../src/support/units.ts';
import { commandRecipe } from '../command-recipe.ts';
import { times, word, words } from '../text.ts';

const ARTICLES = 4000;

const SCRIPT = `import collections, html, json, re

articles, index = {}, collections.defaultdict(list)
with open('articles.jsonl') as lines:
    for line in lines:
        article = json.loads(line)
        text = html.unescape(re.sub(r'<[^>]+>', ' ', article['body']))
        counts = collections.Counter(text.lower().split())
        for term, _ in counts.most_common(20):
            index[term].append(article['id'])
        articles[article['id']] = {'title': article['title'], 'text': ' '.join(text.split())}

with open('index.json', 'w') as out:
    json.dump({'articles': articles, 'index': dict(sorted(index.items()))}, out)
`;

function article(random: Random, id: number): string {
  const paragraph = (): string =>
    `<p>${words(random, random.logUniform(10, 120))} &amp; <em>${word(random)}</em>.</p>`;
  return JSON.stringify({ id, title: words(random, 5), body: times(random.logUniform(1, 16), paragraph) });
}

export const pythonIndex = commandRecipe({
  name: 'python-index',
  program: 'python3',
  description:
    `Python builds a search index of ${formatCount(ARTICLES)} generated articles, from JSON and HTML. ` +
    "Objects of up to 512 bytes come from Python's own pools, as they normally do, and are not in it.",
  files: (random) => ({ 'index.py': SCRIPT, 'articles.jsonl': times(ARTICLES, (id) => article(random, id)) }),
  args: ['index.py'],
  variables: { PYTHONHASHSEED: '1' },
});
