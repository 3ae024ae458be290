#include "cli/run/late_writes.h"

#include "cli/client/control.h"
#include "common/fail.h"

static long errors_in(const json_t *status)
{
    return status ? (long)json_integer_value(json_object_get(status, "write_errors")) : -1;
}

long late_writes_begin(int connection)
{
    json_t *status = connection < 0 ? NULL : control_try_query(connection, IOL_OP_STATUS);
    long errors = errors_in(status);
    json_decref(status);
    return errors;
}

void late_writes_end(int connection, long errors_before)
{
    json_t *status = errors_before < 0 ? NULL : control_try_query(connection, IOL_OP_STATUS);
    if (status && errors_in(status) > errors_before)
        complain("a delayed write failed while this job ran: %s",
                 json_string_value(json_object_get(status, "last_write_error")));
    json_decref(status);
}
