import type { Random } from '../../../src/support/random.ts';
import { formatCount } from '../../../src/support/units.ts';
import { commandRecipe } from '../command-recipe.ts';
import { times, word, words } from '../text.ts';

const REQUESTS = 11_000;

const SCRIPT = String.raw`use strict;
use warnings;

my (%visits, %pages);
while (my $line = <>) {
  my ($client, $time, $url, $status, $bytes, $agent) =
    $line =~ /^(\S+) - - \[(\d+)\] "GET (\S+) [^"]*" (\d+) (\d+) "([^"]*)"/ or die "bad line: $line";
  my ($path, $query) = split /\?/, $url;
  my %query = map { split /=/ } split /&/, $query // '';
  push @{ $visits{$client} }, { time => $time, path => $path, query => \%query, agent => $agent };
  $pages{$path}{bytes} += $bytes;
  $pages{$path}{statuses}{$status}++;
}
for my $path (sort { $pages{$b}{bytes} <=> $pages{$a}{bytes} or $a cmp $b } keys %pages) {
  my $statuses = $pages{$path}{statuses};
  printf "%-40s %10d %s\n", $path, $pages{$path}{bytes}, join ' ', map { "$_:$statuses->{$_}" } sort keys %$statuses;
}
print "$_: ", join(' > ', map { $_->{path} } @{ $visits{$_} }), "\n" for sort keys %visits;
`;

function accessLog(random: Random): string {
  const paths = Array.from({ length: 2000 }, () => times(random.int(1, 4), () => `/${word(random)}`, ''));
  const agents = Array.from({ length: 40 }, () => words(random, random.int(4, 16)));
  return times(REQUESTS, (second) => {
    const client = random.logUniform(1, 5000);
    const query = times(random.int(0, 3), () => `${word(random)}=${random.int(1, 9999)}`, '&');
    const url = `${paths[random.logUniform(1, paths.length) - 1]}${query && `?${query}`}`;
    const reply = `${random.chance(0.9) ? 200 : random.pick([301, 404, 500])} ${random.logUniform(200, 500_000)}`;
    return `10.0.${client >> 8}.${client & 255} - - [${second}] "GET ${url} HTTP/1.1" ${reply} "${agents[client % agents.length]}"`;
  });
}

export const perlLogReport = commandRecipe({
  name: 'perl-log-report',
  program: 'perl',
  description: `Perl reads a generated web server log of ${formatCount(REQUESTS)} requests, and reports by page and by visitor.`,
  files: (random) => ({ 'report.pl': SCRIPT, 'access.log': accessLog(random) }),
  args: ['report.pl', 'access.log'],
  variables: { PERL_HASH_SEED: '1' },
});
