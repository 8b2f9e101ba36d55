#include "commands/stacks.h"

#include "commands/stack_axes.h"

#include <string.h>

typedef enum { CALIBRATE_NONE, CALIBRATE_VALUES, CALIBRATE_ALL } Calibration;

static Calibration calibration_from_flags(const Arguments *arguments) {
    static const char *const names[] = {"none", "values", "all"};
    const char *name = argument_or(arguments, "calibration", "values");
    for (size_t k = 0; k < COUNT_OF(names); k++)
        if (!strcmp(name, names[k])) return (Calibration)k;
    refuse("--calibration is none, values or all, not '%s'", name);
}

Array array_from_flags(const Arguments *arguments, const char *path, const char *name) {
    const char *member = NULL;
    Source source = array_source(path, &member);
    Array array = array_within(source, member, name);
    return calibration_from_flags(arguments) == CALIBRATE_NONE
               ? array
               : array_calibrated(array, "; --calibration none takes them as stored");
}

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

typedef struct {
    const Words *names, *columns;
    Array *arrays;
    NamedAxis *axes;
    size_t axis_count, rank;
    const Arranged *main; /* the image that gives the axes their names and places, or NULL */
} Stacks;

static bool is_column(const Stacks *self, size_t array) {
    return words_contain(self->columns, self->names->items[array]);
}

/* Leaves the bare names in the curves. */
static NamedAxis *read_axes(Curves *curves, const Words *names, const Words *columns) {
    NamedAxis *axes = ARRAY(NamedAxis, curves->axes.count);
    Words bare = {0};
    for (size_t k = 0, count = 0; k < curves->axes.count; k++) {
        char **sides = split(curves->axes.items[k], '=', &count);
        if (count > 2 || !**sides || words_contain(&bare, *sides))
            refuse("--axes needs NAME or NAME=AXIS between commas, each name once, not '%s'",
                   curves->axes.items[k]);
        words_add(&bare, *sides);
        axes[k] = (NamedAxis){*sides, count == 2 ? sides[1] : NULL,
                              words_contain(columns, *sides) && !words_contain(names, *sides)};
    }
    curves->axes = bare;
    return axes;
}

/* Whether some bare array has a value for each of so many pages, where it would meet a plain stack's. */
static bool lists_pages(const Stacks *self, size_t pages) {
    for (size_t i = 0; pages && i < self->names->count; i++) {
        const Array *array = &self->arrays[i];
        size_t from_end = self->axis_count == 1 ? is_column(self, i) : is_column(self, i) ? 3 : 1;
        if (!array->image && from_end && from_end <= array->rank &&
            array->shape[array->rank - from_end] == pages)
            return true;
    }
    return false;
}

/* A lone plane may be a map of starts or a row of times, so it is arranged only if it is all that is fitted. */
static void arrange_images(Stacks *self, bool calibrated) {
    size_t most = 0;
    for (size_t i = 0; i < self->names->count; i++)
        most = max_size(most, self->arrays[i].rank);
    for (size_t i = 0; i < self->names->count; i++) {
        Array *array = &self->arrays[i];
        bool of_batch = !is_column(self, i) && array->rank < most;
        if (!array->image || of_batch || array->rank < self->axis_count || (array->rank == 2 && most > 2))
            continue;
        if (lists_pages(self, pages_of_hyperstack(array))) *array = as_plain_stack(*array);
        Arranged *arranged = ARRAY(Arranged, 1);
        *arranged = arrange_image(*array, self->axes, self->axis_count, calibrated);
        *array = arranged->array;
        if (!self->main || array->rank > self->main->array.rank) self->main = arranged;
        for (size_t k = 0; k < self->axis_count; k++)
            self->axes[k].is_used = false;
    }
    for (size_t k = 0; !self->main && k < self->axis_count; k++)
        if (self->axes[k].of_image)
            refuse("--axes %s=%s chooses an axis of a TIFF stack, and there is none", self->axes[k].name,
                   self->axes[k].of_image);
    if (calibrated && !self->main) notice("no array has a calibration, so the axes are indices from 0");
}

/* How many axes come after an array's own. One that is named like an axis lies along that. */
static size_t axes_after(const Stacks *self, size_t array) {
    const char *name = self->names->items[array];
    for (size_t k = 0; k < self->axis_count; k++) {
        if (strcmp(self->axes[k].name, name) != 0) continue;
        if (self->arrays[array].rank > 1 || self->names->count == 1)
            refuse("'%s' cannot be an axis, as an array has that name and is not a list of its values", name);
        return self->axis_count - 1 - k;
    }
    return !is_column(self, array) && self->arrays[array].rank + self->axis_count <= self->rank
               ? self->axis_count
               : 0;
}

/* Gives every array the same rank, and returns the shape that they make together. */
static size_t *broadcast(Stacks *self) {
    size_t *shape = ARRAY(size_t, MOST_AXES);
    for (size_t i = 0; i < self->names->count; i++)
        if (is_column(self, i)) self->rank = max_size(self->rank, self->arrays[i].rank);
    if (self->rank < self->axis_count)
        refuse("--axes names %zu axes, but no array of the model has more than %zu", self->axis_count,
               self->rank);
    for (size_t i = 0; i < self->names->count; i++) {
        Array *array = &self->arrays[i];
        if (array->rank > self->rank) refuse("--array %s has more axes than the data", self->names->items[i]);
        pad(array, axes_after(self, i), self->rank);
        for (size_t k = 0; k < self->rank; k++) {
            if (shape[k] > 1 && array->shape[k] > 1 && shape[k] != array->shape[k])
                refuse(
                    "--array %s has a length of %zu where an array before it has %zu; shapes are matched from their last axis",
                    self->names->items[i], array->shape[k], shape[k]);
            shape[k] = max_size(shape[k], array->shape[k]);
        }
    }
    return shape;
}

static const Grid *make_grid(const Stacks *self, const size_t *shape) {
    Grid *grid = ARRAY(Grid, 1);
    grid->rank = self->rank - self->axis_count;
    size_t unnamed = self->main ? self->rank - self->main->array.rank : grid->rank;
    for (size_t k = 0; k < grid->rank; k++) {
        grid->lengths[k] = shape[k];
        grid->names[k] = k >= unnamed                     ? self->main->dimensions[k - unnamed].name
                         : !self->main && grid->rank == 2 ? (k ? "column" : "row")
                                                          : format_text("axis%zu", k);
    }
    return grid;
}

static Array axis_values(const Stacks *self, size_t axis, size_t length) {
    Array values = self->main ? self->main->places[axis] : (Array){0};
    if (values.rank && self->main->array.shape[self->main->array.rank - self->axis_count + axis] == length) {
        pad(&values, 0, self->rank);
        return values;
    }
    int32_t *indices = ARRAY(int32_t, length);
    for (size_t i = 0; i < length; i++)
        indices[i] = (int32_t)i;
    values =
        (Array){(const char *)indices, "=i4", sizeof *indices, 1, {length}, .strides = {sizeof *indices}};
    pad(&values, self->axis_count - 1 - axis, self->rank);
    return values;
}

void add_stacks(Curves *curves, const Arguments *arguments, const Words *names, Array *arrays,
                const Words *columns) {
    Stacks self = {names, columns, arrays, .axis_count = curves->axes.count};
    self.axes = read_axes(curves, names, columns);
    arrange_images(&self, calibration_from_flags(arguments) == CALIBRATE_ALL);
    size_t *shape = broadcast(&self), leading = self.rank - self.axis_count, elements = 1;
    for (size_t k = 0; k < self.rank; k++) {
        if (__builtin_mul_overflow(elements, shape[k], &elements))
            refuse("the arrays broadcast to too many elements");
        *(k < leading ? &curves->count : &curves->points) *= shape[k];
    }
    curves->lengths = shape + leading;
    curves->grid = make_grid(&self, shape);
    for (size_t i = 0; i < names->count; i++)
        add_input(curves, flatten(curves, names->items[i], &arrays[i], shape));
    for (size_t k = 0; k < self.axis_count; k++) {
        if (words_contain(names, self.axes[k].name)) continue;
        Array values = axis_values(&self, k, curves->lengths[k]);
        add_input(curves, flatten(curves, self.axes[k].name, &values, shape));
    }
}

void add_indices(Sheet *sheet, const Curves *curves, size_t first, size_t rows_each) {
    const Grid *grid = curves->grid;
    for (size_t k = 0, inner = curves->count; grid && grid->rank > 1 && k < grid->rank; k++) {
        inner /= grid->lengths[k];
        sheet_add(sheet, (Column){grid->names[k], CELL_COUNT, .first = first * rows_each,
                                  .repeat = inner * rows_each, .cycle = grid->lengths[k], .group = "index",
                                  .key = grid->names[k]});
    }
}
