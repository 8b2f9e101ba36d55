/* The methods of `fit`, with their settings. */
#ifndef MANYMIN_FIT_METHODS_H
#define MANYMIN_FIT_METHODS_H

#include "methods/job.h"

/* What the job's settings ask of its integrals. */
Integration integration_for(const Job *job, bool single);

#endif
