/* Merged cells store their value in the first of them alone. */
#include "read/sheet.h"

#include <stdlib.h>

static int by_top(const void *a, const void *b) {
    size_t one = ((const Merge *)a)->top, other = ((const Merge *)b)->top;
    return (one > other) - (one < other);
}

/* The merge that a column was last in. */
typedef struct {
    size_t top, bottom;
    Cell value;
} Span;

size_t fill_merges(Buffer *text, Merge *merges, size_t count, size_t most) {
    if (!count) return 0;
    qsort(merges, count, sizeof *merges, by_top);
    size_t width = 0, next = 0, numbers = 0;
    for (size_t i = 0; i < count; i++)
        width = max_size(width, merges[i].column);
    Span *spans = ARRAY(Span, width);
    Buffer filled = {0};
    const char *at = text->bytes;
    for (size_t row = 1; *at && filled.length <= most; row++) {
        for (; next < count && merges[next].top <= row; next++)
            spans[merges[next].column - 1] = (Span){merges[next].top, merges[next].bottom, {0}};
        const char *end = strchr(at, '\n');
        for (size_t i = 0, tabs = 0, own = at < end; own && (at < end || i < width); i++) {
            Cell cell = {at, strcspn(at, "\t\n"), false};
            at += cell.length + (at + cell.length < end);
            if (i < width && row == spans[i].top) spans[i].value = cell;
            if (i < width && row <= spans[i].bottom && !cell.length) {
                cell = spans[i].value;
                numbers += cell.length && strspn(cell.text, "0123456789.+-eE") == cell.length;
            }
            for (; cell.length && tabs < i; tabs++)
                buffer_add(&filled, "\t", 1);
            buffer_add(&filled, cell.text, cell.length);
        }
        buffer_add(&filled, "\n", 1);
        at = end + 1;
    }
    release(spans);
    release(text->bytes);
    *text = filled;
    return numbers;
}
