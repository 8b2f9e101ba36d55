/* An outside program as the objective. docs/black-boxes.md gives the protocol. */
#ifndef MANYMIN_BLACK_BOX_H
#define MANYMIN_BLACK_BOX_H

#include "write/batch.h"

extern const Flag black_box_flags[];

typedef struct BlackBox BlackBox;

/* Makes --command the problem's objective, or returns NULL if there is none. */
BlackBox *black_box_from_flags(const Arguments *arguments, manymin_problem *problem, const Sheet *constants);
/* Once everything else is known to be in order. */
void black_box_open_journal(BlackBox *box, const Arguments *arguments);
/* Says what was reused and what failed, or ends the process if the program or the journal stopped the job. */
void black_box_finish(BlackBox *box);

#endif
