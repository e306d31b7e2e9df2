#include "protocols/common/options.hpp"

#include <gtest/gtest.h>

namespace triplane {
namespace {

template <class T>
void expect_range(Protocol protocol, T Options::*field, std::type_identity_t<T> least, std::type_identity_t<T> most,
                  Options options = {}) {
  const auto status_with = [&](T value) {
    options.*field = value;
    return validate(protocol, options);
  };
  EXPECT_EQ(status_with(least), Status::ok);
  EXPECT_EQ(status_with(most), Status::ok);
  EXPECT_EQ(status_with(most + T{1}), Status::invalid);
  EXPECT_EQ(status_with(least - T{1}), least == T{1} ? Status::ok : Status::invalid);  // Zero is the default.
}

TEST(ValidateOptions, TheDefaultsSuitEveryProtocol) {
  for (const ProtocolFacts& each : kProtocols) EXPECT_EQ(validate(each.protocol, {}), Status::ok) << each.name;
  EXPECT_EQ(validate(Protocol::none, {}), Status::bad_address);
  EXPECT_EQ(validate(Protocol{200}, {}), Status::bad_address);
}

TEST(ValidateOptions, SpxKeepsToNovellsRanges) {
  expect_range(Protocol::spx, &Options::retries, 3, 50);
  expect_range(Protocol::spx, &Options::retries, 1, 255, Options().set(Option::ecb_retries));
  expect_range(Protocol::spx, &Options::retry_delta, 1s, 60s);
  expect_range(Protocol::spx, &Options::verify_timeout, 3s, 5min);
  expect_range(Protocol::spx, &Options::listen_timeout, 3s, 5min);
  expect_range(Protocol::spx, &Options::abort_timeout, 30s, 50min);
}

TEST(ValidateOptions, SizesAndCountsAreBounded) {
  expect_range(Protocol::spx, &Options::send_window, 1, 1024);
  expect_range(Protocol::spx, &Options::packet_size, 43, 1500);
  expect_range(Protocol::adsp, &Options::retries, 1, 255);
  expect_range(Protocol::adsp, &Options::retry_interval, 1ms, 60s);
  expect_range(Protocol::spp, &Options::receive_window, 1, 16384);
  expect_range(Protocol::spp, &Options::backlog, 1, 65535);
}

TEST(ValidateOptions, ASocketFitsItsNetwork) {
  expect_range(Protocol::spx, &Options::local_socket, 1, 0xffff);
  expect_range(Protocol::ddp, &Options::local_socket, 1, 254);
  expect_range(Protocol::ipc, &Options::local_socket, 1, 0xfffe);
}

TEST(ValidateOptions, RefusesUnknownFlagsAndOtherTransportsExtras) {
  EXPECT_EQ(validate(Protocol::spx, {.flags = 1U << 31}), Status::invalid);
  EXPECT_EQ(validate(Protocol::adsp, Options().set(Option::manual_window)), Status::unsupported);
  EXPECT_EQ(validate(Protocol::spx, {.given = {.what = Given::request, .remote_id = 1}}), Status::unsupported);
}

TEST(ValidateOptions, GivenParametersMustBeComplete) {
  const auto status_of = [](GivenParameters given, std::uint32_t socket = 200) {
    return validate(Protocol::adsp, {.local_socket = socket, .given = given});
  };
  EXPECT_EQ(status_of({.what = Given::request, .remote_id = 2}, 0), Status::ok);
  EXPECT_EQ(status_of({.what = Given::request}), Status::invalid);
  EXPECT_EQ(status_of({.what = Given::request, .remote_id = 2, .send_window = 0x10000}), Status::invalid);
  EXPECT_EQ(status_of({Given::everything, 1, 2}), Status::ok);
  EXPECT_EQ(status_of({Given::everything, 0, 2}), Status::invalid);
  EXPECT_EQ(status_of({Given::everything, 1, 2}, 0), Status::invalid);
  EXPECT_EQ(status_of({Given{3}, 1, 2}), Status::invalid);
}

TEST(AddressFilter, AZeroPartMatchesAnything) {
  constexpr Address kCaller{.node = 10, .network = 1000, .socket = 200};
  EXPECT_TRUE(passes({}, kCaller));
  EXPECT_TRUE(passes(kCaller, kCaller));
  EXPECT_TRUE(passes({.network = 1000}, kCaller));
  EXPECT_FALSE(passes({.network = 1001}, kCaller));
  EXPECT_FALSE(passes({.node = 11, .network = 1000}, kCaller));
  EXPECT_FALSE(passes({.node = 10, .socket = 201}, kCaller));
}

}  // namespace
}  // namespace triplane
