// A small block's record is seldom in the cache, and waiting for it was most of the watcher's cost. So while
// a process has one thread, the record is only fetched at the call, and written a few calls later.
#pragma once

#include "ledger.h"

// Each says whether it took the call. If not, the ledger is up to date, and the caller must enter it.
bool backlog_defers_gain(void *block, record_t record);
bool backlog_defers_loss(void *block);

void backlog_clear(void);
