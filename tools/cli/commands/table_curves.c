/* Makes curves of tables: one for each file, each table in it, each group of rows, and each set of columns or,
 * with --wide, each column. */
#include "commands/model.h"

#include "commands/wide.h"
#include "flags/solver.h"
#include "read/column_sets.h"
#include "write/sink.h"

#include <math.h>
#include <string.h>
#include <strings.h>

Words named_parameters(const Arguments *arguments) {
    static const char *const flags[] = {"start", "bounds", "fix"};
    Words parameters = {0};
    for (size_t k = 0, count = 0; k < COUNT_OF(flags); k++) {
        const Item *items = parse_items(arguments, flags[k], &count);
        for (size_t i = 0; i < count; i++)
            words_add(&parameters, items[i].name);
    }
    return parameters;
}

static void claim(Table *table, const char **names, size_t column, const char *name) {
    if (strcasecmp(table->names[column], name) != 0)
        notice("%s: taking column '%.60s' as '%s'", table->source.name, table->names[column], name);
    names[column] = name;
    table->wanted[column] = true;
}

/* A name that is given a start or a bound is a parameter, so it takes only a column of just that name. A
 * heading with a unit is taken where the model would otherwise lack a response or a predictor; in a model
 * that has both, "k (true)" is as likely to be a note. */
const char **claim_columns(Table *table, const Arguments *arguments, const Words *words, Claim how) {
    Words parameters = named_parameters(arguments), unclaimed = {0};
    const char **names = ARRAY(const char *, table->column_count),
               *sigma = argument_or(arguments, "sigma", "");
    size_t claimed = 0;
    for (size_t k = 0; k < words->count; k++) {
        bool is_parameter = words_contain(&parameters, words->items[k]);
        size_t column =
            table_find(table, words->items[k], is_parameter || how == CLAIM_EXACTLY ? NULL : words);
        if (column != NO_COLUMN) claim(table, names, column, words->items[k]);
        claimed += column != NO_COLUMN && strcmp(words->items[k], sigma) != 0;
        if (column == NO_COLUMN && !is_parameter) words_add(&unclaimed, words->items[k]);
    }
    for (size_t k = 0; k < unclaimed.count && how == CLAIM_WITH_UNITS; k++) {
        const char *name = unclaimed.items[k];
        size_t column = table_find_with_unit(table, name);
        if (column == NO_COLUMN || names[column]) continue;
        if (claimed < 2 || !strcmp(name, sigma))
            claim(table, names, column, name);
        else
            notice(
                "%s: '%s' is not taken to mean column '%.60s'; for that, write the whole heading in quotes",
                table->source.name, name, table->names[column]);
    }
    return names;
}

static size_t count_wanted(const Table *table) {
    size_t count = 0;
    for (size_t i = 0; i < table->column_count; i++)
        count += table->wanted[i];
    return count;
}

/* A heading may have commas of its own. */
static void choose_keys(Table *table, const Arguments *arguments, const Words *all, Words *keys) {
    const char *text = NULL;
    for (size_t i = 0, count = 1; (text = nth_argument(arguments, "by", i)); i++, count = 1) {
        const char **names =
            table_find(table, text, NULL) == NO_COLUMN ? (const char **)split(text, ',', &count) : &text;
        for (size_t k = 0; k < count; k++) {
            if (table->by_count == MOST_BY || words_contain(keys, names[k]))
                refuse("--by takes up to %d columns, each once", MOST_BY);
            table->by[table->by_count++] = table_require(table, names[k], all);
            words_add(keys, names[k]);
        }
    }
}

static const char **claim_predictors(Table *table, const Arguments *arguments, const Words *words) {
    Words parameters = named_parameters(arguments), others = {0};
    const char **names = claim_columns(table, arguments, words, CLAIM_EXACTLY), *name = NULL;
    if (count_wanted(table)) return names;
    for (size_t k = 0; k < words->count; k++)
        if (!words_contain(&parameters, words->items[k])) words_add(&others, words->items[k]);
    size_t column = wide_predictor(table, &others, &name);
    if (column == NO_COLUMN) return names;
    if (!strcasecmp(name, table->names[column])) table_find(table, name, words);
    claim(table, names, column, name);
    return names;
}

typedef struct {
    Table table;
    const char **names; /* of the wanted columns that the model names */
    bool *wide;         /* the other wanted columns, or NULL */
    ColumnSet *sets;
    size_t set_count;
    Words keys;
} Opened;

static Words mentioned_words(const Arguments *arguments, const Words *words) {
    const char *by = NULL;
    Words all = {0};
    words_add_all(&all, words);
    for (size_t i = 0, count = 0; (by = nth_argument(arguments, "by", i)); i++) {
        words_add(&all, by);
        for (char **name = split(by, ',', &count); count--; name++)
            words_add(&all, *name);
    }
    return all;
}

static Table open_first(Source source, const Arguments *arguments, const Words *words) {
    const char *wide = argument(arguments, "wide");
    if (wide && !words_contain(words, wide))
        refuse("--wide names the model's response, but the model has no '%s'", wide);
    Words all = mentioned_words(arguments, words);
    return table_open(source, arguments, &all);
}

/* The first set of columns is claimed by name, and the others follow it. Their curves may differ in length. */
static void claim_other_sets(Opened *self) {
    Table *table = &self->table;
    const ColumnSet *first = self->sets;
    table->column_count = self->sets[self->set_count - 1].end;
    self->names = reallocate(self->names, table->column_count, sizeof *self->names);
    for (size_t i = first->end; i < table->column_count; i++) {
        size_t like = first->first;
        while (like < first->end && strcmp(table->names[like], table->names[i]) != 0)
            like++;
        self->names[i] = like < first->end ? self->names[like] : NULL;
        table->wanted[i] = self->names[i] != NULL;
    }
    table->body.ragged = !parted_by_blanks(&table->body);
    table->usual_width = table->column_count;
    notice("%s: the heading '%.60s' repeats, so its %zu sets of columns are fitted each on its own",
           table->source.name, table->names[first->first], self->set_count);
}

static Opened read_one(Table opened, const Arguments *arguments, const Words *words, bool by_block) {
    const char *wide = argument(arguments, "wide");
    Words all = mentioned_words(arguments, words), predictors = {0};
    for (size_t k = 0; wide && k < words->count; k++)
        if (strcmp(words->items[k], wide) != 0) words_add(&predictors, words->items[k]);
    Opened self = {.table = opened};
    Table *table = &self.table;
    self.sets = column_sets(table, &all, &self.set_count);
    table->column_count = self.sets[0].end;
    self.names = wide ? claim_predictors(table, arguments, &predictors)
                      : claim_columns(table, arguments, without_namesakes(table, arguments, words, NULL),
                                      CLAIM_WITH_UNITS);
    if (self.set_count > 1) claim_other_sets(&self);
    choose_keys(table, arguments, &all, &self.keys);
    size_t claimed = count_wanted(table);
    if (!claimed)
        refuse("the model names none of the columns of %s, which are %s", table->source.name,
               table_column_list(table));
    if (wide) table->optional = self.wide = choose_wide_columns(table);
    if (wide && count_wanted(table) == claimed)
        refuse("--wide: %s has no column of numbers that the model does not name", table->source.name);
    table->by_block = by_block;
    table->of_curves = true;
    table_read(table);
    if (table->by_block) APPEND(self.keys.items, self.keys.count, "block");
    if (wide || self.set_count > 1) APPEND(self.keys.items, self.keys.count, "column");
    if (!table->group_count) (table->starts = ARRAY(size_t, 2))[1] = table->rows;
    return self;
}

static void mention_tables(const Table *last, const Arguments *arguments) {
    enum { MOST_LISTED = 4 };
    Words listed = {last->block_names.items, min_size(last->block_names.count, MOST_LISTED)};
    if (last->block_names.count > 1 && last->by_block && !argument(arguments, "blocks"))
        notice("%s has %zu tables, which are fitted each on its own, as with --blocks: '%.300s'%s",
               last->file.name, last->block_names.count, words_joined(&listed, "', '"),
               listed.count < last->block_names.count ? ", ..." : "");
}

/* Curves that are put together from several tables or columns. */
typedef struct {
    Words names;
    Buffer *columns;
    size_t *offsets, offset_count;
    const char *path; /* of the file at hand, if there are several */
    bool by_block;
} Gathered;

static size_t column_named(const Opened *file, const ColumnSet *set, const char *name) {
    for (size_t i = set->first; i < set->end; i++)
        if (file->names[i] && !strcmp(file->names[i], name)) return i;
    return set->first && file->sets->first ? column_named(file, &(ColumnSet){.end = file->sets->first}, name)
                                           : NO_COLUMN;
}

/* A set is called by its title, and a wide table's column by its heading. What would not be unique gets the
 * column's number. */
static const char *column_key(const Opened *file, const ColumnSet *set, size_t response) {
    const char *heading = file->wide ? file->table.names[response] : NULL;
    if (file->set_count == 1) return heading;
    bool unique = set->title || heading;
    for (const ColumnSet *other = file->sets; other < file->sets + file->set_count; other++) {
        unique &= other == set || !set->title || strcmp(set->title, other->title) != 0;
        for (size_t i = other->first; i < other->end && heading && !set->title; i++)
            unique &= i == response || strcmp(file->table.names[i], heading) != 0;
    }
    const char *name = set->title && heading ? format_text("%s %s", set->title, heading)
                       : heading             ? heading
                                             : set->title;
    size_t number = (heading ? response : set->first) + 1;
    return unique ? name
           : name ? format_text("%s (column %zu)", name, number)
                  : format_text("column %zu", number);
}

/* A short curve beside longer ones ends where its own cells do. */
static size_t rows_of_set(const Opened *file, const ColumnSet *set, size_t first, size_t count) {
    for (; count > 1 && file->set_count > 1; count--)
        for (size_t i = set->first; i < set->end; i++)
            if (file->table.wanted[i] && !isnan(file->table.columns[i][first + count - 1])) return count;
    return count;
}

static void gather_curve(Curves *curves, Gathered *all, const Opened *file, size_t group,
                         const ColumnSet *set, size_t response) {
    const Table *table = &file->table;
    const char *keys[] = {all->path, table->group_count ? table->groups[group] : NULL,
                          column_key(file, set, response)};
    Words name = {0};
    for (size_t k = 0; k < COUNT_OF(keys); k++)
        if (keys[k]) APPEND(name.items, name.count, keys[k]);
    size_t first = table->starts[group],
           count = rows_of_set(file, set, first, table->starts[group + 1] - first);
    for (size_t k = 0; k < all->names.count; k++) {
        size_t column =
            file->wide && k + 1 == all->names.count ? response : column_named(file, set, all->names.items[k]);
        if (column == NO_COLUMN)
            refuse("%s, line %zu: there is no column '%s'%s, as the first curve has", table->source.name,
                   table->header_line, all->names.items[k],
                   file->set_count > 1 ? format_text(" beside column %zu", set->first + 1) : "");
        buffer_add(&all->columns[k], (const char *)(table->columns[column] + first), count * sizeof(double));
    }
    APPEND(all->offsets, all->offset_count, curves->points += count);
    APPEND(curves->groups, curves->count, words_joined(&name, BETWEEN_KEYS));
}

static void gather_table(Curves *curves, Gathered *all, const Opened *file) {
    const Table *table = &file->table;
    if (table->by_block && !all->by_block)
        refuse("%s has several tables, but the first file has one; give --blocks", table->source.name);
    if (file->keys.count + (all->path != NULL) != curves->key_names.count)
        refuse("%s, line %zu: of this table and the first, only one repeats its columns side by side",
               table->source.name, table->header_line);
    for (size_t i = 0; i < table->column_count; i++)
        if (file->names[i] && !words_contain(&all->names, file->names[i]))
            refuse("%s, line %zu: there is a column '%s', which the first table lacks", table->source.name,
                   table->header_line, file->names[i]);
    for (size_t group = 0; group < max_size(table->group_count, 1); group++)
        for (const ColumnSet *set = file->sets; set < file->sets + file->set_count; set++)
            for (size_t i = set == file->sets ? 0 : set->first; i < set->end; i++)
                if (file->wide ? file->wide[i] : i == set->first)
                    gather_curve(curves, all, file, group, set, i);
    for (size_t i = 0; i < table->column_count; i++)
        release(table->columns[i]);
}

static void gather_files(Curves *curves, const Arguments *arguments, const Words *words, Opened file) {
    Gathered all = {.by_block = file.table.by_block};
    for (size_t i = 0; i < file.table.column_count; i++)
        words_add(&all.names, file.names[i]);
    words_add(&all.names, argument(arguments, "wide"));
    all.columns = ARRAY(Buffer, all.names.count);
    APPEND(all.offsets, all.offset_count, 0);
    for (size_t k = 1; k < arguments->operand_count; k++) {
        sinks_protect(arguments->operands[k]);
        all.path = arguments->operand_count > 2 ? arguments->operands[k] : NULL;
        if (k > 1)
            file =
                read_one(open_first(source_open(all.path), arguments, words), arguments, words, all.by_block);
        gather_table(curves, &all, &file);
        while (file.table.next.at) {
            file = read_one(table_next(&file.table), arguments, words, true);
            gather_table(curves, &all, &file);
        }
        mention_tables(&file.table, arguments);
    }
    curves->offsets = all.offsets;
    for (size_t k = 0; k < all.names.count; k++)
        add_input(curves, (Input){all.names.items[k], "f8", all.columns[k].bytes, 0, sizeof(double)});
}

static void part_keys(Curves *curves) {
    size_t count = curves->key_names.count;
    for (size_t k = 0; k < count; k++)
        curves->keys[k] = count == 1 ? curves->groups : ARRAY(const char *, curves->count);
    for (size_t c = 0; count > 1 && c < curves->count; c++) {
        Words pieces = {0};
        pieces.items = (const char **)split(curves->groups[c], *BETWEEN_KEYS, &pieces.count);
        for (size_t k = 0; k < count; k++)
            curves->keys[k][c] = pieces.items[k];
        curves->groups[c] = words_joined(&pieces, ", ");
    }
}

void read_tables(Curves *curves, const Arguments *arguments, const Words *words, Source first) {
    Opened file =
        read_one(open_first(first, arguments, words), arguments, words, argument(arguments, "blocks"));
    const Table *table = &file.table;
    *curves = (Curves){.available = table_column_list(table)};
    if (arguments->operand_count > 2) words_add(&curves->key_names, "file");
    for (size_t k = 0; k < file.keys.count; k++)
        APPEND(curves->key_names.items, curves->key_names.count, file.keys.items[k]);
    if (file.wide || file.set_count > 1 || table->next.at || arguments->operand_count > 2) {
        gather_files(curves, arguments, words, file);
    } else {
        mention_tables(table, arguments);
        curves->count = max_size(table->group_count, 1);
        curves->points = table->rows;
        curves->offsets = table->starts;
        curves->groups = table->groups;
        for (size_t i = 0; i < table->column_count; i++)
            if (file.names[i])
                add_input(curves, (Input){file.names[i], "f8", table->columns[i], 0, sizeof(double)});
    }
    part_keys(curves);
}
