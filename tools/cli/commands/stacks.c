#include "commands/stacks.h"

#include <string.h>

/* Gives an array `rank` axes, by adding some of length 1 before and `after` its own. Along those it does not
 * move. */
static void pad(Array *array, size_t after, size_t rank) {
    Array own = *array;
    for (size_t k = 0, before = rank - after - own.rank; k < rank; k++) {
        array->shape[k] = k >= before && k - before < own.rank ? own.shape[k - before] : 1;
        array->strides[k] = array->shape[k] > 1 ? own.strides[k - before] : 0;
    }
    array->rank = rank;
}

/* Whether one stride steps through the axes from `first` to `end` in order. */
static bool has_one_stride(const Array *array, const size_t *shape, size_t first, size_t end,
                           ptrdiff_t *stride) {
    ptrdiff_t steps = 1;
    bool even = true;
    *stride = 0;
    for (size_t k = end; k-- > first; steps *= (ptrdiff_t)shape[k]) {
        if (steps == 1 && shape[k] > 1) *stride = array->strides[k];
        even &= shape[k] == 1 || array->strides[k] == *stride * steps;
    }
    return even;
}

/* An array is used where it lies if it can be, and otherwise copied in its own type. */
static Input flatten(const Curves *curves, const char *name, const Array *array, const size_t *shape) {
    Input input = {name, format_text("%s", array->type), array->values, 0, 0};
    size_t leading = array->rank - curves->axes.count;
    bool across = has_one_stride(array, shape, 0, leading, &input.curve_stride);
    bool along = has_one_stride(array, shape, leading, array->rank, &input.point_stride);
    if (across && along) return input;
    size_t rows = across && !input.curve_stride ? 1 : curves->count,
           width = along && !input.point_stride ? 1 : curves->points;
    char *copy = allocate(rows * width, array->size);
    for (size_t i = 0; i < rows * width; i++) {
        const char *from = array->values;
        for (size_t k = array->rank, rest = i / width * curves->points + i % width; k-- > 0; rest /= shape[k])
            from += (ptrdiff_t)(rest % shape[k]) * array->strides[k];
        memcpy(copy + i * array->size, from, array->size);
    }
    return (Input){name, input.type, copy, rows > 1 ? (ptrdiff_t)(width * array->size) : 0,
                   width > 1 ? (ptrdiff_t)array->size : 0};
}

Input *stacks_as_inputs(Curves *curves, const Words *names, Array *arrays, const Words *columns) {
    size_t axes = curves->axes.count, rank = 0, *shape = ARRAY(size_t, MOST_AXES), elements = 1;
    for (size_t i = 0; i < names->count; i++)
        if (words_contain(columns, names->items[i])) rank = max_size(rank, arrays[i].rank);
    if (rank < axes) refuse("--axes names %zu axes, but no array of the model has more than %zu", axes, rank);
    for (size_t i = 0; i < names->count; i++) {
        bool of_batch = !words_contain(columns, names->items[i]) && arrays[i].rank + axes <= rank;
        if (arrays[i].rank > rank) refuse("--array %s has more axes than the data", names->items[i]);
        pad(&arrays[i], of_batch ? axes : 0, rank);
        for (size_t k = 0; k < rank; k++) {
            if (shape[k] > 1 && arrays[i].shape[k] > 1 && shape[k] != arrays[i].shape[k])
                refuse(
                    "--array %s has a length of %zu where an array before it has %zu; shapes are matched from their last axis",
                    names->items[i], arrays[i].shape[k], shape[k]);
            shape[k] = max_size(shape[k], arrays[i].shape[k]);
        }
    }
    for (size_t k = 0; k < rank; k++) {
        if (__builtin_mul_overflow(elements, shape[k], &elements))
            refuse("the arrays broadcast to too many elements");
        *(k < rank - axes ? &curves->count : &curves->points) *= shape[k];
    }
    curves->lengths = shape + rank - axes;
    Input *inputs = ARRAY(Input, names->count);
    for (size_t i = 0; i < names->count; i++)
        inputs[i] = flatten(curves, names->items[i], &arrays[i], shape);
    return inputs;
}
