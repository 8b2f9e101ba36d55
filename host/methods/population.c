#include "methods/population.h"

size_t population_slots(const Job *job, size_t size) {
    return round_up(size, max_size(job->device->lanes, SMALLEST_UNIT));
}

void population_open(Population *self, Job *job, const Kernels *program, PopulationShape shape) {
    *self = (Population){0};
    Stream *stream = &self->evaluator.stream;
    evaluator_open(&self->evaluator, job, program,
                   max_size(shape.searches * population_slots(job, shape.largest), shape.least_slots),
                   shape.reports, shape.threads);
    self->units = stream_words(stream, POPULATION_UNITS, self->evaluator.capacity / population_slots(job, 1));
    self->searches = stream_words(stream, POPULATION_SEARCHES, shape.searches * SEARCH_FIELDS);
    self->model = stream_reals(stream, POPULATION_MODEL, shape.searches * shape.model_size);
    self->summary = stream_reals(stream, POPULATION_SUMMARY, shape.searches * shape.summary_size);
    self->rows = POOL_ARRAY(&stream->pool, size_t, shape.searches);
    self->ranked = POOL_ARRAY(&stream->pool, Ranked, max_size(shape.largest, shape.least_slots));
    self->live = POOL_ARRAY(&stream->pool, bool, self->evaluator.capacity);
}

void population_begin(Population *self, size_t search, size_t row, size_t run, size_t tag) {
    self->search_count = search + 1;
    self->rows[search] = row;
    self->resized = true;
    population_search(self, search)[SEARCH_RUN] = (uint32_t)run;
    population_search(self, search)[SEARCH_TAG] = (uint32_t)tag;
}

void population_resize(Population *self, size_t search, size_t size) {
    self->resized |= population_search(self, search)[SEARCH_SIZE] != size;
    population_search(self, search)[SEARCH_SIZE] = (uint32_t)size;
}

static void lay_out(Population *self) {
    const Problem *problem = self->evaluator.job->problem;
    size_t unit = population_slots(self->evaluator.job, 1), units = 0;
    self->going = 0;
    for (size_t search = 0; search < self->search_count; search++) {
        size_t size = population_search(self, search)[SEARCH_SIZE], first = units * unit;
        population_search(self, search)[SEARCH_FIRST_SLOT] = (uint32_t)first;
        if (size) population_search(self, self->going++)[SEARCH_GOING] = (uint32_t)search;
        for (size_t taken = 0; taken < size; taken += unit)
            self->units[units++] = (uint32_t)search;
        for (size_t slot = first;
             slot < units * unit && (problem_calls_back(problem) || problem->constant_count); slot++) {
            self->live[slot] = slot < first + size;
            evaluator_assign(&self->evaluator, slot, self->rows[search]);
        }
    }
    self->slots = units * unit;
    self->resized = false;
    stream_upload(&self->evaluator.stream, POPULATION_UNITS, units);
    stream_upload(&self->evaluator.stream, POPULATION_SEARCHES, self->search_count * SEARCH_FIELDS);
}

bool population_round(Population *self, int kernel, uint32_t step) {
    Stream *stream = &self->evaluator.stream;
    if (self->resized) lay_out(self);
    stream->word[POPULATION_STEP] = step;
    if (self->slots) return evaluator_round(&self->evaluator, kernel, self->slots, self->live);
    stream_download(stream, POPULATION_SUMMARY, 1);
    return false;
}

void population_choose(Population *self) {
    stream_upload(&self->evaluator.stream, POPULATION_SEARCHES, self->search_count * SEARCH_FIELDS);
}

void population_launch(Population *self, int kernel, size_t items) {
    stream_launch(&self->evaluator.stream, kernel, self->going * items);
}
