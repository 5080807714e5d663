"""The predictor's routes."""

from fastapi import FastAPI, HTTPException, Response

from edgefield_loadgen import WorkloadError
from edgefield_policies import PolicyError
from edgefield_policies.errors import BrokenContractError
from edgefield_policies.predictor import PredictorSettings
from edgefield_services.predictor.messages import Outlook, Report
from edgefield_services.predictor.metrics import PredictorCollector
from edgefield_services.predictor.predictor import NoScenarioError, Predictor, Setup
from edgefield_services.serving import guarded_by, service_app


def predictor_app(settings: PredictorSettings, token: str | None = None) -> FastAPI:
    predictor = Predictor(settings)
    app = service_app("predictor", PredictorCollector(predictor), predictor.troubles)

    @app.put("/scenario", **guarded_by(token))
    async def set_up(setup: Setup) -> PredictorSettings:
        """Serve another scenario, and forget all that was learned."""
        try:
            predictor.set_up(setup)
        except (PolicyError, WorkloadError) as error:
            raise HTTPException(400, str(error)) from error
        return predictor.settings

    @app.post("/reports", response_model=Outlook, **guarded_by(token))
    async def hear(report: Report) -> Response:
        """Take an edge's latest requests, and answer with its forecast."""
        try:
            outlook = predictor.hear(report)
        except NoScenarioError as error:
            raise HTTPException(409, str(error)) from error
        except BrokenContractError as error:
            raise HTTPException(500, str(error)) from error
        return Response(outlook.model_dump_json(), media_type="application/json")

    return app
