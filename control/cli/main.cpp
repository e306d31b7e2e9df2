// The `triplane` program: reads the command line and runs one command. Only this file sees the parser library.
#include <fcntl.h>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unistd.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>
#include <charconv>
#include <cmath>
#include <csignal>
#include <span>

#include "control/cli/command.hpp"
#include "control/cli/support/failure.hpp"

namespace triplane::cli {
namespace {

template <class T>
T read_in_range(const std::string& option, const std::string& typed, T least, T most) {
  T value{};
  const char* const end = typed.data() + typed.size();
  const auto [stop, error] = std::from_chars(typed.data(), end, value);
  if (error == std::errc{} && stop == end && value >= least && value <= most) return value;
  throw CLI::ValidationError{fmt::format("{} takes a number from {} to {}, not '{}'", option, least, most, typed)};
}

// The parser would take "[a,b]" for a list of two. A NUL at the end, which no real argument has, keeps it whole.
std::vector<std::string> shielded_in_reverse(std::span<char*> words) {
  std::vector<std::string> shielded{words.rbegin(), words.rend()};
  for (auto word = std::find(shielded.rbegin(), shielded.rend(), "--"); word != shielded.rend(); ++word) {
    if (word->starts_with('[')) word->push_back('\0');
  }
  return shielded;
}

std::string unshielded(const std::string& word) { return word.substr(0, word.find('\0')); }

class ParserArguments final : public Arguments {
 public:
  explicit ParserArguments(CLI::App& parser) : parser_{parser} {}

  void flag(const char* names, bool& value, const char* help) override {
    parser_.add_flag_callback(
        names, [&value] { value = true; }, help);
  }

  void text(const char* names, const char* placeholder, std::string& value, const char* help) override {
    add(names, placeholder, help, value, [&value](const std::string& typed) { value = unshielded(typed); });
  }

  void choice(const char* names, const std::vector<std::string>& words, std::string& value, const char* help) override {
    const std::string list = fmt::format("{}", fmt::join(words, "|"));
    add(names, list, help, value, [=, &value](const std::string& typed) {
      if (std::ranges::find(words, typed) == words.end()) {
        throw CLI::ValidationError{fmt::format("{} takes {}, not '{}'", names, list, typed)};
      }
      value = typed;
    });
  }

  void number(const char* names, std::uint32_t& value, std::uint32_t least, std::uint32_t most,
              const char* help) override {
    add(names, "N", help, value == 0 ? "" : std::to_string(value),
        [=, &value](const std::string& typed) { value = read_in_range(names, typed, least, most); });
  }

  void seconds(const char* names, std::chrono::milliseconds& value, const char* help) override {
    const double usual = std::chrono::duration<double>{value}.count();
    add(names, "SECONDS", help, value.count() == 0 ? "" : fmt::format("{}", usual),
        [=, &value](const std::string& typed) {
          value = std::chrono::milliseconds{std::llround(1000 * read_in_range(names, typed, 0.001, 604800.0))};
        });
  }

  void words(const char* name, std::vector<std::string>& values, const char* help) override {
    const auto store = [&values](const std::vector<std::string>& typed) {
      std::ranges::transform(typed, std::back_inserter(values), unshielded);
    };
    parser_.add_option_function<std::vector<std::string>>(name, store, help)->type_name("");
  }

  void require(const char* name) override { parser_.get_option(name)->required(); }
  void exclude(const char* name, const char* other) override { parser_.get_option(name)->excludes(other); }

 private:
  void add(const char* names, const std::string& placeholder, const char* help, const std::string& usual,
           const std::function<void(const std::string&)>& store) {
    const std::string description = usual.empty() ? help : fmt::format("{} (default: {})", help, usual);
    parser_.add_option_function<std::string>(names, store, description)->type_name(placeholder);
  }

  CLI::App& parser_;
};

void declare_socket(CLI::App& parser, Invocation& invocation) {
  ParserArguments{parser}.text("--socket", "PATH", invocation.socket,
                               "The daemon's control socket (default: $TRIPLANE_SOCKET, else the usual path)");
}

// A descriptor opened later must not take the place of a standard one that the caller closed.
void fill_standard_descriptors() {
  for (const int descriptor : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (fcntl(descriptor, F_GETFD) < 0 && open("/dev/null", O_RDONLY) < 0) {
      throw system_failure("cannot open /dev/null", errno);
    }
  }
}

int run_command_line(int argc, char** argv) {
  CLI::App parser{"Triplane: SPX, ADSP and VINES on a DPDK dataplane.", "triplane"};
  parser.set_help_flag("-h,--help", "Show this help");
  parser.set_version_flag("--version", "triplane " TRIPLANE_VERSION, "Show the version");
  parser.require_subcommand(0, 1);
  parser.get_formatter()->label("SUBCOMMAND", "COMMAND");
  parser.get_formatter()->label("REQUIRED", "");
  parser.footer("'triplane COMMAND --help' describes a command. Exit status: 0 done, 1 failed, 2 wrong usage.");

  Invocation invocation;
  declare_socket(parser, invocation);
  std::map<const CLI::App*, std::unique_ptr<Command>> commands;
  for (const Registration* registration : Registration::all()) {
    const Description& description = registration->description;
    CLI::App* own_parser = parser.add_subcommand(description.name, description.summary)->group("Commands");
    own_parser->footer(
        fmt::format("Examples:\n  {}", CLI::detail::find_and_replace(description.examples, "\n", "\n  ")));
    ParserArguments arguments{*own_parser};
    (commands[own_parser] = registration->make())->declare(arguments);
    declare_socket(*own_parser, invocation);
  }

  try {
    parser.parse(shielded_in_reverse({argv + 1, argv + argc}));
  } catch (const CLI::Success& request) {
    return parser.exit(request);
  } catch (const CLI::ParseError& error) {
    const auto chosen = parser.get_subcommands();
    if (!chosen.empty())
      throw usage_error(error.what(), fmt::format("See 'triplane {} --help'.", chosen[0]->get_name()));
    const auto unknown = parser.remaining();
    throw usage_error(unknown.empty() ? error.what() : fmt::format("'{}' is not a command", unknown[0]),
                      "'triplane --help' lists the commands.");
  }
  if (parser.get_subcommands().empty()) {
    std::cerr << parser.help();
    return kExitUsage;
  }

  const char* from_environment = secure_getenv("TRIPLANE_SOCKET");
  if (invocation.socket.empty() && from_environment != nullptr) invocation.socket = from_environment;
  return commands.at(parser.get_subcommands()[0])->run(invocation);
}

}  // namespace

std::vector<const Registration*> Registration::all() {
  std::vector<const Registration*> found;
  for (const Registration* each = last_; each != nullptr; each = each->next_) found.push_back(each);
  std::ranges::sort(found, {}, [](const Registration* each) { return each->description.rank; });
  return found;
}

}  // namespace triplane::cli

int main(int argc, char** argv) {
  using namespace triplane::cli;
  try {
    static_cast<void>(std::signal(SIGPIPE, SIG_IGN));
    fill_standard_descriptors();
    const int status = run_command_line(argc, argv);
    if (std::fflush(stdout) != 0 && status == kExitDone) throw system_failure("cannot write to standard output", errno);
    return status;
  } catch (const Failure& failed) {
    return report(failed);
  } catch (const std::exception& error) {
    return report(Failure{error.what()});
  }
}
