/* Suggestions for a word that is misspelt. */
#include "base/spelling.h"
#include "base/base.h"
#include <strings.h>

/* Insertions, deletions, replacements and swaps of neighbours, over the first 100 characters. */
static int EditDistance(const char *a, const char *b)
{
  enum { LONGEST = 100 };
  const int m = (int)strnlen(a, LONGEST), n = (int)strnlen(b, LONGEST);
  int rows[3][LONGEST + 1] = {{0}};

  for (int i = 0; i <= m; i++) {
    int *row = rows[i % 3];
    const int *above = rows[(i + 2) % 3], *before = rows[(i + 1) % 3];
    for (int j = 0; j <= n; j++) {
      row[j] = i + j;
      if (!i || !j) continue;
      row[j] = PetscMin(above[j], row[j - 1]) + 1;
      const int replaced = above[j - 1] + (strncasecmp(a + i - 1, b + j - 1, 1) != 0);
      row[j] = PetscMin(row[j], replaced);
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) row[j] = PetscMin(row[j], before[j - 2] + 1);
    }
  }
  return rows[m % 3][n];
}

void NearestOffer(Nearest *nearest, const char *word)
{
  const int distance = EditDistance(nearest->wrong, word);

  if (nearest->best[0] && distance >= nearest->distance) return;
  nearest->distance = distance;
  (void)snprintf(nearest->best, sizeof(nearest->best), "%.255s", word);
}

void NearestOfferChoices(Nearest *nearest, const char *choices)
{
  while (*choices) {
    char word[64];
    const size_t length = strcspn(choices, "|");
    (void)snprintf(word, sizeof(word), "%.*s", (int)length, choices);
    NearestOffer(nearest, word);
    choices += length + (choices[length] != 0);
  }
}
