#pragma once

#include <list>
#include <memory>

#include "actors/session/backend/backend.hpp"
#include "actors/session/io/fiber.hpp"

namespace hihooi::actors {

class pool;

/// One of a pool's places, and the backend in it. Dropping it closes the backend.
class backend_lease {
 public:
  backend_lease() = default;
  backend_lease(backend_lease&& other) noexcept = default;
  backend_lease& operator=(backend_lease&& other) noexcept;
  ~backend_lease() { close(); }

  explicit operator bool() const { return backend_ != nullptr; }
  backend& operator*() const { return *backend_; }
  backend* operator->() const { return backend_.get(); }

  void close();

  /// Returns a backend that is outside any transaction and holds no state, for others to use.
  void give_back();

 private:
  friend class pool;
  backend_lease(std::shared_ptr<pool> from, std::unique_ptr<backend> held);

  std::shared_ptr<pool> pool_;
  std::unique_ptr<backend> backend_;
};

/// What a backend must be to serve a client.
struct backend_wish {
  std::uint64_t sharing_key = 0;  ///< 0 asks for a new backend.
  const std::set<std::string>* custom_settings = nullptr;
  std::uint64_t settings_id = 0;  ///< Preferred, not required.
};

/// Bounds the backends on one database, and shares them between clients.
///
/// A client may keep its backend between transactions by parking it. The pool takes a parked one
/// only when it is full, so that below the limit each client has a connection of its own.
class pool : public pollable, public std::enable_shared_from_this<pool> {
 public:
  /// A client that has parked its backend.
  class tenant {
   public:
    virtual ~tenant() = default;
    virtual const backend& parked_backend() const = 0;
    /// It would lose something that it probably does not need, so others go first.
    virtual bool is_reluctant() const = 0;
    /// Gives up the backend. The pool has already forgotten the tenant.
    virtual backend_lease evict() = 0;

   private:
    friend class pool;
    std::list<tenant*> unparked_{this};
    std::list<tenant*>::iterator place_ = unparked_.begin();
  };

  pool(event_loop& loop, std::size_t limit) : pollable(loop), limit_(limit) {}

  /// Waits in turn for a backend that fits, or for room to open one: then its socket is null.
  /// Gives an empty lease at the deadline, once `give_up` is set, or once the pool is closed.
  task<backend_lease> acquire(fiber& client, backend_wish wish, steady_time deadline,
                              const bool& give_up);

  /// The same without the wait, and so without reading the clock.
  backend_lease try_acquire(fiber& client, const backend_wish& wish);

  void park(tenant& client);
  void unpark(tenant& client);

  /// Closes the idle backends, and each that is given back from now on.
  void close();

  /// Backends beyond a lower limit are closed as they fall idle.
  void set_limit(std::size_t limit);

  std::size_t size() const { return size_; }

 private:
  friend class backend_lease;

  struct waiter {
    fiber& client;
    backend_wish wish;
    steady_time since;
    backend_lease granted;
  };

  void poll() override;
  void shed_surplus();
  backend_lease take(const backend_wish& wish, bool is_urgent);
  backend_lease take_idle(const backend_wish& wish);
  backend_lease evict_for(const backend_wish& wish, bool is_urgent);
  std::list<waiter*>::iterator next_waiter();

  std::size_t limit_;
  std::size_t size_ = 0;
  bool is_closed_ = false;
  std::vector<std::unique_ptr<backend>> idle_;  ///< The most recently used last.
  std::list<tenant*> parked_;                   ///< Likewise.
  std::list<waiter*> waiters_;
};

}  // namespace hihooi::actors
