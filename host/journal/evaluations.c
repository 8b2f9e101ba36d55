#include "journal/evaluations.h"

#include "journal/json.h"

#include <math.h>
#include <string.h>

/* The table's order is that in which a surrogate gets its samples, so these and the hash decide its last bits. */
enum { FIRST_BUCKETS = 64, GROWTH = 4 };
#define GOLDEN_MULTIPLIER UINT64_C(0x9E3779B97F4A7C15)

static size_t record_size(const Evaluations *self) {
    return 1 + self->dimension + self->outputs;
}

static double *record_at(const Evaluations *self, size_t number) {
    return self->records + (number - 1) * record_size(self);
}

static bool has_failed(const Evaluations *self, const double *record) {
    return isnan(record[1 + self->dimension]);
}

static size_t *find_bucket(const Evaluations *self, double row, const double *x) {
    uint64_t hash = (uint64_t)row;
    for (size_t j = 0; j < self->dimension; j++) {
        uint64_t bits = 0;
        /* Adding zero makes -0 the same point as 0. */
        memcpy(&bits, &(double){x[j] + 0.0}, sizeof bits);
        hash = (hash ^ bits ^ bits >> 32) * GOLDEN_MULTIPLIER;
    }
    for (size_t i = hash >> 32;; i++) {
        size_t *bucket = &self->buckets[i & (self->bucket_count - 1)];
        if (!*bucket) return bucket;
        const double *record = record_at(self, *bucket);
        bool same = *record == row;
        for (size_t j = 0; same && j < self->dimension; j++)
            same = record[1 + j] == x[j];
        if (same) return bucket;
    }
}

static bool resize_table(Evaluations *self, size_t bucket_count) {
    size_t *old = self->buckets, old_count = self->bucket_count,
           *buckets = POOL_ARRAY(self->pool, size_t, bucket_count);
    if (!buckets) return false;
    self->buckets = buckets;
    self->bucket_count = bucket_count;
    for (size_t i = 0; i < old_count; i++) {
        if (!old[i]) continue;
        const double *record = record_at(self, old[i]);
        *find_bucket(self, *record, record + 1) = old[i];
    }
    return true;
}

/* Makes room for so many more records, with the table at most half full. */
static bool reserve(Evaluations *self, size_t more) {
    size_t needed = self->count + more;
    bool has_room = POOL_RESERVE(self->pool, self->records, self->capacity, (needed + 1) * record_size(self));
    while (has_room && (!self->bucket_count || 2 * needed > self->bucket_count))
        has_room = resize_table(self, max_size(GROWTH * self->bucket_count, FIRST_BUCKETS));
    return has_room || OUT_OF_MEMORY(self->journal.fault);
}

/* Takes in the record that lies after the last. */
static void remember(Evaluations *self) {
    const double *record = record_at(self, ++self->count);
    size_t *bucket = find_bucket(self, *record, record + 1);
    if (!*bucket || self->last_counts || has_failed(self, record_at(self, *bucket))) *bucket = self->count;
}

static void mark_failed(const Evaluations *self, double *record) {
    for (size_t k = 0; k < self->outputs; k++)
        record[1 + self->dimension + k] = NAN;
}

static bool read_record(const Evaluations *self, double *record) {
    const Journal *journal = &self->journal;
    mark_failed(self, record);
    return journal_numbers(journal, "row", record, 1) == 1 && *record >= 0 && *record < 0x1p53 &&
           journal_numbers(journal, "x", record + 1, self->dimension) == self->dimension &&
           (journal_text(journal, "failure") ||
            journal_numbers(journal, "outputs", record + 1 + self->dimension, self->outputs) ==
                self->outputs);
}

bool evaluations_read(Evaluations *self, bool retries) {
    if (!reserve(self, 0)) return false;
    while (journal_next(&self->journal)) {
        double *record = record_at(self, self->count + 1);
        if (!read_record(self, record))
            return journal_refuse(&self->journal, MANYMIN_DAMAGED_JOURNAL,
                                  "this is not an evaluation of the problem");
        if (retries && has_failed(self, record)) continue;
        if (!reserve(self, 1)) return false;
        remember(self);
    }
    return fault_free(self->journal.fault);
}

const double *evaluations_find(const Evaluations *self, size_t row, const double *x) {
    size_t number = *find_bucket(self, (double)row, x);
    return number ? record_at(self, number) + 1 + self->dimension : NULL;
}

/* Fills in a record, and adds its line. */
static void compose(const Evaluations *self, double *record, Text *lines, size_t row, const double *x,
                    const double *values, const char *failure) {
    *record = (double)row;
    memcpy(mempcpy(record + 1, x, self->dimension * sizeof *x), values, self->outputs * sizeof *values);
    for (size_t k = 0; !failure && k < self->outputs; k++)
        if (!isfinite(values[k])) failure = "a value is not finite";
    text_add(lines, "{\"row\": %zu, \"x\": ", row);
    add_json_numbers(lines, x, self->dimension);
    text_add(lines, ", \"%s\": ", failure ? "failure" : "outputs");
    if (failure) {
        mark_failed(self, record);
        add_json_text(lines, failure);
    } else {
        add_json_numbers(lines, values, self->outputs);
    }
    text_add(lines, "}\n");
}

bool evaluations_add(Evaluations *self, size_t count, const double *x, const size_t *rows,
                     const double *values, const char *failure) {
    if (!reserve(self, count)) return false;
    Pool pool = {0};
    Text lines = {.pool = &pool};
    for (size_t i = 0; i < count; i++)
        compose(self, record_at(self, self->count + 1 + i), &lines, rows ? rows[i] : 0,
                x + i * self->dimension, values + i * self->outputs, failure);
    bool written = !count || journal_write(&self->journal, &lines);
    pool_free(&pool);
    for (size_t i = 0; written && i < count; i++)
        remember(self);
    return written;
}

size_t evaluations_list(const Evaluations *self, double *x, size_t *rows, double *values) {
    size_t count = 0;
    for (size_t i = 0; i < self->bucket_count; i++) {
        if (!self->buckets[i]) continue;
        const double *record = record_at(self, self->buckets[i]);
        memcpy(x + count * self->dimension, record + 1, self->dimension * sizeof *x);
        memcpy(values + count * self->outputs, record + 1 + self->dimension, self->outputs * sizeof *values);
        rows[count++] = (size_t)*record;
    }
    return count;
}
