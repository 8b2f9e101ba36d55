/* A study's finished cells, on disk. docs/files.md has the format. */
#ifndef MANYMIN_CELL_JOURNAL_H
#define MANYMIN_CELL_JOURNAL_H

#include "study/study.h"

/* Restores those of the cells from `first` up to `end` that it holds. */
manymin_journal *open_cell_journal(const Study *study, const char *path, size_t first, size_t end);
void keep_cell(const Study *study, const StudyCell *cell, manymin_journal *journal);

#endif
