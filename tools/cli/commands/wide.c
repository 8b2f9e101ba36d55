#include "commands/wide.h"

#include "read/search.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

static bool begins_with(const char *heading, const char *start) {
    return !strncasecmp(heading, start, strlen(start));
}

/* The one name that the heading begins with, or else the one that is x or t; or NULL. */
static const char *name_for(const char *heading, const Words *names) {
    const char *found = NULL;
    for (int pass = 0; pass < 2 && !found; pass++) {
        for (size_t k = 0; k < names->count; k++) {
            const char *name = names->items[k];
            if (pass ? !strcmp(name, "x") || !strcmp(name, "t") : begins_with(heading, name))
                found = found ? "" : name;
        }
    }
    return found && *found ? found : NULL;
}

static size_t time_column(const Table *table) {
    for (size_t i = 0; i < table->column_count; i++)
        if (is_time_heading((Cell){table->names[i], strlen(table->names[i]), false})) return i;
    return NO_COLUMN;
}

/* It is the first column, whatever its heading, unless another is plainly meant. A heading with a unit may
 * also be a note, such as "k (true)", so it comes before the first only where that need not be the predictor. */
size_t wide_predictor(const Table *table, const Words *names, const char **name) {
    const char *first = table->names[0];
    bool doubtful = !*first || begins_with(first, "cycle") || table->transposed;
    *name = name_for(first, names);
    size_t time = words_contain(names, "t") ? time_column(table) : NO_COLUMN;
    if (time != NO_COLUMN && (!*name || strlen(*name) == 1)) {
        *name = "t";
        return time;
    }
    for (size_t k = 0; k < names->count && (doubtful || !*name); k++) {
        size_t column = table_find_with_unit(table, names->items[k]);
        if (column == NO_COLUMN) continue;
        *name = names->items[k];
        return column;
    }
    return *name ? 0 : NO_COLUMN;
}

/* Such as A1 or P24. */
static bool names_a_well(const char *heading) {
    size_t digits = isupper((unsigned char)*heading) ? strspn(heading + 1, "0123456789") : 0;
    return (digits == 1 || digits == 2) && !heading[1 + digits];
}

/* What a plate reader records beside the wells. */
static bool is_plate_record(const char *heading) {
    return begins_with(heading, "T\u00b0") || begins_with(heading, "cycle") ||
           (begins_with(heading, "temp") && !strpbrk(heading, "0123456789") &&
            (!isalnum((unsigned char)heading[4]) || begins_with(heading, "temperatur")));
}

/* The columns that nothing names, but for those with no heading or with text in their first rows. */
bool *choose_wide_columns(Table *table) {
    enum { ROWS_SEEN = 8 };
    bool *chosen = ARRAY(bool, table->column_count), *texts = ARRAY(bool, 2 * table->column_count),
         *numbers = texts + table->column_count, plate = false;
    Rows rows = rows_fork(&table->body);
    for (size_t seen = 0; seen < ROWS_SEEN && rows_next(&rows); seen++) {
        for (size_t i = 0; !rows.commented && i < min_size(rows.count, table->column_count); i++) {
            CellClass class = table_value(table, rows.cells[i], &(double){0}, &(Spelling){0});
            texts[i] |= class == NOT_A_NUMBER;
            numbers[i] |= class == NUMBER;
        }
    }
    for (size_t i = 0; i < table->column_count; i++)
        plate |= names_a_well(table->names[i]);
    for (size_t i = 0; i < table->usual_width; i++) {
        const char *heading = table->names[i];
        if (table->wanted[i] || table_is_key(table, i)) continue;
        bool record = plate && is_plate_record(heading);
        table->wanted[i] = chosen[i] = *heading && !record && (numbers[i] || !texts[i]);
        if (!chosen[i] && (texts[i] || numbers[i]))
            notice("%s: column %zu%s, so it is no curve", table->source.name, i + 1,
                   *heading ? format_text(", '%.60s', %s", heading, record ? "is not a well" : "holds text")
                            : " has no heading");
    }
    return chosen;
}
