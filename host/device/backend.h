/* What a back end provides to device.c. */
#ifndef MANYMIN_BACKEND_H
#define MANYMIN_BACKEND_H

#include "device/device.h"

typedef enum { SHAPE_ROUND, SHAPE_SCORED, SHAPE_LANE, SHAPE_LONG, SHAPE_ITEM } KernelShape;

typedef struct {
    const char *name;
    KernelShape shape;
} KernelInfo;

extern const KernelInfo kernel_table[];

/* Entries that a back end has no use for are NULL. */
typedef struct Backend {
    void (*close)(Device *);
    bool (*build)(Program *);
    bool (*is_cached)(Device *, const ProgramRecipe *);
    void (*free_program)(Program *);
    void (*open_stream)(Stream *);
    void (*close_stream)(Stream *);
    /* Zeroed host memory that the device reaches at full speed, or NULL. */
    void *(*pin)(Stream *, Buffer *);
    void (*allocate)(Stream *, Buffer *);
    void (*upload)(Stream *, Buffer *, size_t place, const void *from, size_t bytes);
    void (*download)(Stream *, Buffer *, size_t place, size_t bytes, bool wait);
    void (*launch)(Stream *, int kernel, size_t count);
    void (*launch_user)(Stream *, size_t count);
    void (*finish)(Stream *);
    bool (*multiply)(Stream *, const Product *);
} Backend;

#endif
