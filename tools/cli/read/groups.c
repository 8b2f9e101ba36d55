#include "read/groups.h"

#include <string.h>

static uint32_t *find_bucket(const Groups *groups, const char *name) {
    size_t hash = 0;
    for (const char *at = name; *at; at++)
        hash = (hash + (unsigned char)*at) * 0x9E3779B97F4A7C15U;
    for (size_t i = hash >> 32;; i++) {
        uint32_t *bucket = &groups->buckets[i & (groups->bucket_count - 1)];
        if (!*bucket || !strcmp(groups->names[*bucket - 1], name)) return bucket;
    }
}

static uint32_t group_number(Groups *groups, Cell cell) {
    if (2 * groups->count >= groups->bucket_count) {
        release(groups->buckets);
        groups->bucket_count = max_size(64, 4 * groups->bucket_count);
        groups->buckets = ARRAY(uint32_t, groups->bucket_count);
        for (size_t i = 0; i < groups->count; i++)
            *find_bucket(groups, groups->names[i]) = (uint32_t)i + 1;
    }
    char *name = cell_string(cell);
    uint32_t *bucket = find_bucket(groups, name);
    if (*bucket) {
        release(name);
    } else {
        if (groups->count == INT32_MAX) refuse("there may be at most %d groups", INT32_MAX);
        APPEND(groups->names, groups->count, name);
        *bucket = (uint32_t)groups->count;
    }
    return *bucket - 1;
}

void groups_add_row(Groups *groups, Cell name) {
    Run *last = groups->run_count ? &groups->runs[groups->run_count - 1] : NULL;
    if (last && last->rows < UINT32_MAX && name.length == groups->last.length &&
        !memcmp(name.text, groups->last.text, name.length))
        last->rows++;
    else
        APPEND(groups->runs, groups->run_count, (Run){group_number(groups, name), 1});
    groups->last = name;
}

static double *arranged(const Groups *groups, const Table *table, const double *values) {
    double *sorted = ARRAY(double, table->rows);
    size_t *next = memcpy(ARRAY(size_t, groups->count), table->starts, groups->count * sizeof *next);
    for (const Run *run = groups->runs; run < groups->runs + groups->run_count; run++) {
        memcpy(sorted + next[run->group], values, run->rows * sizeof *values);
        next[run->group] += run->rows;
        values += run->rows;
    }
    release(next);
    return sorted;
}

void groups_arrange(Groups *groups, Table *table) {
    table->groups = groups->names;
    table->group_count = groups->count;
    table->starts = ARRAY(size_t, groups->count + 1);
    for (size_t i = 0; i < groups->run_count; i++)
        table->starts[groups->runs[i].group + 1] += groups->runs[i].rows;
    for (size_t g = 0; g < groups->count; g++)
        table->starts[g + 1] += table->starts[g];
    for (size_t i = 0; i < table->column_count && groups->run_count > groups->count; i++) {
        double *unsorted = table->columns[i];
        if (unsorted) table->columns[i] = arranged(groups, table, unsorted);
        release(unsorted);
    }
    release(groups->runs);
    release(groups->buckets);
}
