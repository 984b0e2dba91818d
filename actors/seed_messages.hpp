#pragma once

#include "actors/messages.hpp"
#include "buffer/stored_seed.hpp"

// The seed store keeps the last seed, beside the archiver. Whoever writes or reads one names an
// actor as its `user`; when that ends or its node is lost, the store lets go of the file.
namespace hihooi::actors {

struct get_seed {};

/// How long a replica took to load a seed, from the store or from the primary.
struct seed_load {
  std::uint64_t bytes = 0;
  std::uint64_t took_ms = 0;
};

/// The answer to all but `read_seed`.
struct seed_state {
  buffer::seed_label label;
  /// It is damaged, or its TSID may no longer mean what it did. The label may then be empty.
  bool is_rejected = false;
  seed_load last_load;

  /// Whether a replica can load it and go on with that archive.
  bool is_usable_with(const archive_status& archive) const {
    return !is_rejected && label.leads_into(archive.history, archive.trimmed, archive.last);
  }
};

/// Send it before taking the snapshot: from now on the archive keeps all that it has. It ends any
/// other user's draft.
struct begin_seed {
  caf::actor user;
};

struct write_seed {
  caf::actor user;
  std::string bytes;
};

/// Replaces the stored seed by the draft, durably.
struct store_seed {
  caf::actor user;
  buffer::seed_label label;
};

/// The user can read this seed, and the archive after it, even once a newer one is stored.
struct open_seed {
  caf::actor user;
};

struct read_seed {
  caf::actor user;
  std::uint64_t offset = 0;
};

struct seed_piece {
  std::string bytes;  ///< Empty at the end.
};

/// No replica is to load this seed again. It raises an alarm.
struct reject_seed {
  buffer::seed_label label;
  std::string reason;
};

using seed_store_actor = caf::typed_actor<
    caf::replies_to<get_seed>::with<seed_state>, caf::replies_to<seed_load>::with<seed_state>,
    caf::replies_to<begin_seed>::with<seed_state>, caf::replies_to<write_seed>::with<seed_state>,
    caf::replies_to<store_seed>::with<seed_state>, caf::replies_to<open_seed>::with<seed_state>,
    caf::replies_to<read_seed>::with<seed_piece>, caf::replies_to<reject_seed>::with<seed_state>>;

}  // namespace hihooi::actors

#define HIHOOI_MESSAGE(name) CAF_ADD_TYPE_ID(hihooi_seeds, (::hihooi::actors::name))
CAF_BEGIN_TYPE_ID_BLOCK(hihooi_seeds, first_custom_type_id + 200)
HIHOOI_MESSAGE(get_seed)
HIHOOI_MESSAGE(seed_load)
HIHOOI_MESSAGE(seed_state)
HIHOOI_MESSAGE(begin_seed)
HIHOOI_MESSAGE(write_seed)
HIHOOI_MESSAGE(store_seed)
HIHOOI_MESSAGE(open_seed)
HIHOOI_MESSAGE(read_seed)
HIHOOI_MESSAGE(seed_piece)
HIHOOI_MESSAGE(reject_seed)
CAF_END_TYPE_ID_BLOCK(hihooi_seeds)
#undef HIHOOI_MESSAGE
