#pragma once

#include <caf/error.hpp>
#include <caf/meta/load_callback.hpp>
#include <caf/meta/type_name.hpp>
#include <memory>
#include <type_traits>

// Lets CAF send hihooi's aggregates between nodes field by field, so that no list of fields can
// fall out of date. Fields may be numbers, enums, strings, actor handles, standard containers and
// other such aggregates; CAF 0.17 knows neither std::optional nor std::variant.
namespace hihooi {
namespace detail {

struct any_field {
  template <class T>
  operator T() const;
};

template <class T, class... Fields>
consteval std::size_t field_count() {
  if constexpr (requires { T{Fields{}..., any_field{}}; }) {
    return field_count<T, Fields..., any_field>();
  } else {
    return sizeof...(Fields);
  }
}

}  // namespace detail

#define HIHOOI_INSPECT_FIELDS(count, ...) \
  if constexpr (fields == (count)) {      \
    auto& [__VA_ARGS__] = value;          \
    return inspector(__VA_ARGS__);        \
  }

template <class Inspector, class T>
  requires(std::is_aggregate_v<T> && std::is_class_v<T>)
typename Inspector::result_type inspect(Inspector& inspector, T& value) {
  constexpr std::size_t fields = detail::field_count<T>();
  static_assert(fields <= 16, "group this struct's fields, or add lines below");
  if constexpr (fields == 0) return inspector(caf::meta::type_name("request"));
  HIHOOI_INSPECT_FIELDS(1, a)
  HIHOOI_INSPECT_FIELDS(2, a, b)
  HIHOOI_INSPECT_FIELDS(3, a, b, c)
  HIHOOI_INSPECT_FIELDS(4, a, b, c, d)
  HIHOOI_INSPECT_FIELDS(5, a, b, c, d, e)
  HIHOOI_INSPECT_FIELDS(6, a, b, c, d, e, f)
  HIHOOI_INSPECT_FIELDS(7, a, b, c, d, e, f, g)
  HIHOOI_INSPECT_FIELDS(8, a, b, c, d, e, f, g, h)
  HIHOOI_INSPECT_FIELDS(9, a, b, c, d, e, f, g, h, i)
  HIHOOI_INSPECT_FIELDS(10, a, b, c, d, e, f, g, h, i, j)
  HIHOOI_INSPECT_FIELDS(11, a, b, c, d, e, f, g, h, i, j, k)
  HIHOOI_INSPECT_FIELDS(12, a, b, c, d, e, f, g, h, i, j, k, l)
  HIHOOI_INSPECT_FIELDS(13, a, b, c, d, e, f, g, h, i, j, k, l, m)
  HIHOOI_INSPECT_FIELDS(14, a, b, c, d, e, f, g, h, i, j, k, l, m, n)
  HIHOOI_INSPECT_FIELDS(15, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o)
  HIHOOI_INSPECT_FIELDS(16, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p)
}

#undef HIHOOI_INSPECT_FIELDS

/// A large value that never changes: shared within a process, and copied between nodes.
template <class T>
class shared {
 public:
  shared() : value_(std::make_shared<T>()) {}
  explicit shared(T value) : value_(std::make_shared<T>(std::move(value))) {}

  const T& operator*() const { return *value_; }
  const T* operator->() const { return value_.get(); }
  std::shared_ptr<const T> pointer() const { return value_; }

  template <class Inspector>
  friend typename Inspector::result_type inspect(Inspector& inspector, shared& self) {
    if constexpr (Inspector::writes_state) self.value_ = std::make_shared<T>();
    return inspector(*self.value_);
  }

 private:
  std::shared_ptr<T> value_;
};

// CAF finds `inspect` only in a type's own namespace.
namespace config {
using hihooi::inspect;
}  // namespace config
namespace routing {
using hihooi::inspect;
}  // namespace routing
namespace buffer {
using hihooi::inspect;
}  // namespace buffer
namespace engines {
using hihooi::inspect;
}  // namespace engines
namespace actors {
using hihooi::inspect;
}  // namespace actors

}  // namespace hihooi
