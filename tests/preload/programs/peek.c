/* Prints a byte of a block that has been freed. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(void) {
    char *volatile block = memset(malloc(64), 7, 64);
    free(block);
    printf("%d\n", block[40]);
}
