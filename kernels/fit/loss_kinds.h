/* The losses, as the host and the kernel both number them. A new one needs a row here and its mathematics. Those
 * from HUBER on are robust, and in robust_losses.h; the others are in loss.h. */
#ifndef MANYMIN_LOSS_KINDS_H
#define MANYMIN_LOSS_KINDS_H

#define LOSS_KINDS(X)                                                                                        \
    X(LOSS_SQUARES, "squares")                                                                               \
    X(LOSS_POISSON, "poisson")                                                                               \
    X(LOSS_HUBER, "huber")                                                                                   \
    X(LOSS_SOFT_L1, "soft_l1")                                                                               \
    X(LOSS_CAUCHY, "cauchy")

#define LOSS_ENUMERATOR(kind, name) kind,
typedef enum { LOSS_KINDS(LOSS_ENUMERATOR) } LossKind;

#endif
