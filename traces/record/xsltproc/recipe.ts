import type { Random } from '../../../src/support/random.ts';
import { formatCount } from '../../../src/support/units.ts';
import { commandRecipe } from '../command-recipe.ts';
import { times, word, words } from '../text.ts';

const BOOKS = 1100;
const SHELVES = 40;

const STYLESHEET = `<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
<xsl:output method="html"/>
<xsl:key name="by-shelf" match="book" use="@shelf"/>
<xsl:template match="catalogue">
  <html><body><xsl:apply-templates select="shelf"><xsl:sort select="."/></xsl:apply-templates></body></html>
</xsl:template>
<xsl:template match="shelf">
  <h1><xsl:value-of select="concat(., ' (', count(key('by-shelf', @id)), ')')"/></h1>
  <xsl:apply-templates select="key('by-shelf', @id)"><xsl:sort select="title"/></xsl:apply-templates>
</xsl:template>
<xsl:template match="book">
  <div id="{@id}">
    <h2><xsl:value-of select="title"/></h2>
    <ul><xsl:for-each select="author"><li><xsl:value-of select="."/></li></xsl:for-each></ul>
    <xsl:apply-templates select="para"/>
    <b><xsl:value-of select="format-number(price, '0.00')"/></b>
  </div>
</xsl:template>
<xsl:template match="para"><p><xsl:apply-templates/></p></xsl:template>
<xsl:template match="see"><a href="#{@book}"><xsl:value-of select="."/></a></xsl:template>
</xsl:stylesheet>
`;

function book(random: Random, id: number): string {
  const text = (): string => words(random, random.logUniform(3, 60));
  const para = (): string =>
    `<para>${text()} <see book="b${random.int(0, BOOKS - 1)}">${word(random)}</see> ${text()}</para>`;
  return `<book id="b${id}" shelf="s${random.int(0, SHELVES - 1)}">
<title>${words(random, random.int(1, 7))}</title><price>${random.int(300, 9000) / 100}</price>
${times(random.int(1, 3), () => `<author>${words(random, 2)}</author>`)}
${times(random.int(1, 3), para)}
</book>`;
}

const catalogue = (random: Random): string => `<catalogue>
${times(SHELVES, (id) => `<shelf id="s${id}">${words(random, 2)}</shelf>`)}
${times(BOOKS, (id) => book(random, id))}
</catalogue>`;

export const xsltprocCatalogue = commandRecipe({
  name: 'xsltproc-catalogue',
  program: 'xsltproc',
  description: `xsltproc groups and sorts a generated XML catalogue of ${formatCount(BOOKS)} books, and writes it as HTML.`,
  files: (random) => ({ 'page.xsl': STYLESHEET, 'catalogue.xml': catalogue(random) }),
  args: ['--nonet', 'page.xsl', 'catalogue.xml'],
});
