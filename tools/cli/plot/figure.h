/* Charts as SVG, for a file of their own or inside a page. */
#ifndef MANYMIN_FIGURE_H
#define MANYMIN_FIGURE_H

#include "write/sink.h"

typedef enum { MARK_LINE, MARK_STEPS, MARK_BAND, MARK_DOTS, MARK_CROSSES } Mark;
enum { COLOUR_COUNT = 8 };

/* Points that are not finite, or not positive on a logarithmic axis, are left out. With no x, a series is a
 * line of text in the legend. */
typedef struct {
    Mark mark;
    size_t count;
    const double *x, *y;
    const double *extra; /* a band's upper edge, or the half height of each dot's error bar */
    size_t colour;
    const char *label; /* for the legend, or NULL */
    bool faint;        /* a faint band has no say in the range of the axes */
    size_t dashes;     /* 0 for a solid line */
} Series;

typedef struct {
    const char *label;
    bool log;
    double low, high; /* from the data if they are equal */
} Axis;

typedef struct {
    const char *title;
    Axis x, y;
    bool flat; /* half as high as the others */
    Series *series;
    size_t series_count;
    const double *shades; /* NULL, or numbers from 0 to 1 to fill it with, by rows from the lowest y */
    size_t shade_rows, shade_columns;
    /* With a label, what the shades stand for. The panel is then a map: it has a colour bar, square cells, and y
     * downwards. */
    Axis bar;
} Panel;

void panel_add(Panel *panel, Series series);
/* Logarithmic if the values are all positive, or else zero, and span decades. */
bool suits_log(const double *values, size_t count);

/* Panels go left to right, `columns` to a row. */
void write_figure(FILE *file, const char *title, const Panel *panels, size_t count, size_t columns);
void save_figure(Sink *sink, const char *title, const Panel *panels, size_t count, size_t columns);

/* Escaped for SVG and HTML, in elements and in attributes, and cut after `most` characters. */
void write_markup(FILE *file, const char *text, size_t most);

#endif
