/* Pre- and postconditions. They are checked in test builds alone, as the shipped library never aborts. */
#ifndef MANYMIN_CONTRACT_H
#define MANYMIN_CONTRACT_H

#ifdef MANYMIN_CONTRACTS
#undef NDEBUG
#include <assert.h>
#define EXPECTS(condition) assert(condition)
#else
#define EXPECTS(condition) ((void)sizeof(!(condition)))
#endif
#define ENSURES EXPECTS

#endif
