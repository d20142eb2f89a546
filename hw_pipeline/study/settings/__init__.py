"""The keys of study.toml."""

from pydantic import Field

from hw_model.instance.options import Backup, Doubt, Options, SolveOptions, Uncertainty
from hw_model.instance.validation import MAX_COUNT
from hw_model.tours.fleet import Fleet
from hw_pipeline.study.settings.costs import FinanceSettings
from hw_pipeline.study.settings.districts import DistrictSettings
from hw_pipeline.study.settings.fetch import FetchSettings
from hw_pipeline.study.settings.population import ExposureSettings, PopulationSettings
from hw_pipeline.study.settings.proposals import ProposalSettings
from hw_pipeline.study.settings.roads import RoadSettings
from hw_pipeline.study.settings.tables import HospitalSource, PointSource, TableSource
from hw_pipeline.study.settings.waste import TechnologySettings, WasteSettings, WasteTypeSettings


class AreaSettings(Options):
    bbox: tuple[float, float, float, float] | None = Field(
        default=None,
        description="West, south, east, north in degrees. Only hospitals inside it are kept.",
    )


class TransportSettings(Options):
    cost_per_t_km: float = Field(
        ge=0,
        le=1e12,
        description="Cost of carrying one tonne one kilometre. With a `[fleet]`, not from hospital to plant.",
    )


class LimitSettings(Options):
    max_haul_km: float | None = Field(
        default=None, gt=0, le=1e6, description="The longest route from a hospital to its plant, in road kilometres."
    )
    max_plants: int | None = Field(
        default=None, ge=1, le=10**6, description="The most treatment sites that may be open, existing ones included."
    )


class ScheduleSettings(Options):
    cron: str = Field(default="0 3 * * 1", description="When `hw ui` brings the plan up to date.")
    timezone: str = Field(default="UTC", description="Time zone of `cron`, such as `Asia/Shanghai`.")


class UiSettings(Options):
    allowed_hosts: tuple[str, ...] = Field(
        default=(),
        description="Names by which `hw ui` is reached beside loopback and `--host`, such as a proxy's "
        "`hw.example.org` or `hw.example.org:8443`.",
    )


class ComputeSettings(Options):
    workers: int | None = Field(
        default=None, ge=1, description="Local worker processes; by default one for each core, up to 8."
    )
    dask_scheduler: str | None = Field(default=None, description="Address of a Dask scheduler to use instead.")


class Settings(Options):
    name: str = Field(default="Waste network", description="Title of the report.")
    currency: str = Field(default="", description="Label for money, such as `EUR`. Nothing is converted.")
    notice: str = Field(
        default="", description="A caveat that every output repeats, such as that the data are invented."
    )
    area: AreaSettings = AreaSettings()
    hospitals: HospitalSource
    sites: PointSource | None = None
    proposals: ProposalSettings | None = None
    roads: RoadSettings | None = None
    distances: TableSource | None = Field(default=None, description="In place of roads: a table of kilometres.")
    population: PopulationSettings
    districts: DistrictSettings | None = None
    waste: WasteSettings = WasteSettings()
    waste_types: dict[str, WasteTypeSettings] = Field(min_length=1, max_length=MAX_COUNT["waste_types"])
    technologies: dict[str, TechnologySettings] = Field(min_length=1, max_length=MAX_COUNT["technologies"])
    transport: TransportSettings
    fleet: Fleet | None = Field(default=None, description="The trucks. Without this section there are no rounds.")
    finance: FinanceSettings = FinanceSettings()
    limits: LimitSettings = LimitSettings()
    exposure: ExposureSettings = ExposureSettings()
    uncertainty: Uncertainty = Uncertainty()
    backup: dict[str, Backup] = Field(default={}, max_length=20)
    doubt: Doubt = Doubt()
    solve: SolveOptions = SolveOptions()
    what_if: dict[str, list[str]] = Field(
        default={}, description="Sitings to evaluate beside the plan: a name, and its sites."
    )
    schedule: ScheduleSettings = ScheduleSettings()
    ui: UiSettings = UiSettings()
    compute: ComputeSettings = ComputeSettings()
    fetch: FetchSettings = FetchSettings()

    @property
    def has_map(self) -> bool:
        """Whether roads or a raster are used, so that every place needs coordinates."""
        return self.roads is not None or self.population.path is not None

    @property
    def has_fleet(self) -> bool:
        return self.fleet is not None

    @property
    def has_proposals(self) -> bool:
        return self.proposals is not None

    @property
    def sites_source(self) -> str:
        """The file that a message about the sites names."""
        return self.sites.path if self.sites else "study.toml"

    @property
    def has_distance_table(self) -> bool:
        return self.distances is not None
